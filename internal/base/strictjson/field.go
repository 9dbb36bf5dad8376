package strictjson

import (
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/orthant-db/orthant/internal/base/fault"
)

// A Field says where the value of one member of an object goes.
type Field struct {
	Name string
	To   *Value
}

// Fields reads the members of an object, and refuses one that is repeated or not listed. what names
// the object in messages.
func (v Value) Fields(what string, fields ...Field) error {
	unknown, err := v.KnownFields(what, fields...)
	if err != nil || unknown == nil {
		return err
	}
	return Unknown(what, unknown, fields)
}

// KnownFields is Fields for an object that may have other members. It returns the name of the first.
func (v Value) KnownFields(what string, fields ...Field) (unknown []byte, err error) {
	if err := v.Want(what, Object); err != nil {
		return nil, err
	}
	for name, member := range v.Members() {
		i := 0
		for i < len(fields) && fields[i].Name != string(name) {
			i++
		}
		switch {
		case i < len(fields) && *fields[i].To != nil:
			return nil, fault.Invalid("%s has the field %s twice; give it once", what, Quote(name))
		case i < len(fields):
			*fields[i].To = member
		case unknown == nil:
			unknown = name
		}
	}
	return unknown, nil
}

// Unknown returns the fault for a member that is none of the fields.
func Unknown(what string, name []byte, fields []Field) error {
	var known strings.Builder
	for i := range fields {
		if i > 0 {
			known.WriteString(", ")
		}
		known.WriteString(fields[i].Name)
	}
	return fault.Invalid("%s has an unknown field %s; its fields are %s", what, Quote(name), known.String())
}

// Want returns a fault unless the value is of the kind.
func (v Value) Want(field string, kind Kind) error {
	if got := v.Kind(); got != kind {
		return fault.Invalid("%s is %s; it must be %s", field, got, kind)
	}
	return nil
}

// Text returns a string.
func (v Value) Text(field string) (string, error) {
	if err := v.Want(field, String); err != nil {
		return "", err
	}
	text, whole := v.Unquote()
	if !whole {
		return "", fault.Invalid("%s holds half of a surrogate pair; it must be valid Unicode", field)
	}
	return string(text), nil
}

// Choice returns a string that is one of the options, or the first option if none is given.
func (v Value) Choice(field string, options ...string) (string, error) {
	if !v.Given() {
		return options[0], nil
	}
	if err := v.Want(field, String); err != nil {
		return "", err
	}
	text, _ := v.Unquote()
	for _, option := range options {
		if option == string(text) {
			return option, nil
		}
	}
	return "", fault.Invalid("%s is %s; it must be one of %s", field, Quote(text), strings.Join(options, ", "))
}

// Float returns a finite number.
func (v Value) Float(field string) (float64, error) {
	if err := v.Want(field, Number); err != nil {
		return 0, err
	}
	f := v.Nearest()
	if math.IsInf(f, 0) {
		return 0, fault.Invalid("%s has the number %s, which is too large; it must fit a float64", field, Quote(v))
	}
	return f, nil
}

// Int returns a whole number from least to most, or fallback if none is given.
func (v Value) Int(field string, fallback, least, most int) (int, error) {
	if !v.Given() {
		return fallback, nil
	}
	f, err := v.Float(field)
	if err != nil {
		return 0, err
	}
	if f != math.Trunc(f) || f < float64(least) || f > float64(most) {
		return 0, fault.Invalid("%s is %s; it must be a whole number from %d to %d", field, AppendFloat(nil, f), least, most)
	}
	return int(f), nil
}

// List returns a fault unless the value is an array of least to most elements.
func (v Value) List(field string, least, most int) error {
	if err := v.Want(field, Array); err != nil {
		return err
	}
	if n := v.Len(); n < least || n > most {
		return fault.Invalid("%s has %d entries; it must have %d to %d", field, n, least, most)
	}
	return nil
}

// Under puts the path of a parent before the field that a fault names. It returns nil for nil.
func Under(parent string, err error) error {
	if err == nil {
		return nil
	}
	return fault.New(fault.CodeOf(err), "%s.%w", parent, err)
}

// At adds a position to the name of the array that a fault starts with. It returns nil for nil.
func At(array string, i int, err error) error {
	if err == nil {
		return nil
	}
	return fault.New(fault.CodeOf(err), "%s[%d]%s", array, i, strings.TrimPrefix(err.Error(), array))
}

// Quote returns the start of some input, fit for a message whatever its length and its bytes.
func Quote[T ~string | ~[]byte](text T) string {
	const most = 48
	if len(text) > most {
		return fmt.Sprintf("%q...", string(text[:most]))
	}
	return strconv.Quote(string(text))
}

// OneGiven reports whether exactly one of the values is given.
func OneGiven(values ...Value) bool {
	n := 0
	for _, v := range values {
		if v.Given() {
			n++
		}
	}
	return n == 1
}
