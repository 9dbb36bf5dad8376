package query

import (
	"bytes"
	"cmp"
	"math"
	"slices"

	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/base/strictjson"
	"github.com/orthant-db/orthant/internal/model/schema"
	"github.com/orthant-db/orthant/rtrees"
)

// A Condition is one operator of a filter. It never holds for a property that is absent or null. Values
// of different types are unequal and have no order.
type Condition struct {
	Property string `msgpack:"property"`
	Operator string `msgpack:"operator"`
	// Operands is one JSON scalar, or for "in" any number of them in ascending order.
	Operands [][]byte `msgpack:"operands"`
}

var operators = [...]string{"eq", "ne", "in", "gt", "gte", "lt", "lte"}

func parseFilter(def schema.Definition, filter strictjson.Value) ([]Condition, error) {
	if !filter.Given() {
		return nil, nil
	}
	if err := filter.Want("filter", strictjson.Object); err != nil {
		return nil, err
	}
	var all []Condition
	for key, v := range filter.Members() {
		name := string(key)
		if slices.ContainsFunc(all, func(c Condition) bool { return c.Property == name }) {
			return nil, fault.Invalid("filter has %s twice; put all its operators in one object", strictjson.Quote(name))
		}
		conditions, err := parseConditions(name, v, slices.Contains(def.Measures, name))
		if err != nil {
			return nil, err
		}
		all = append(all, conditions...)
		if len(all) > MaxConditions {
			return nil, fault.Invalid("filter has more than %d conditions; use fewer", MaxConditions)
		}
	}
	return all, nil
}

func parseConditions(property string, v strictjson.Value, measure bool) (out []Condition, err error) {
	field := "filter." + property
	if len(property) > schema.MaxName {
		field = "filter." + strictjson.Quote(property)
	}
	if v.Kind() != strictjson.Object {
		return []Condition{{property, "eq", [][]byte{bytes.Clone(v)}}}, checkOperand(field, v, measure, false)
	}
	var operands [len(operators)]strictjson.Value
	var fields [len(operators)]strictjson.Field
	for i, name := range operators {
		fields[i] = strictjson.Field{Name: name, To: &operands[i]}
	}
	if err := v.Fields(field, fields[:]...); err != nil {
		return nil, err
	}
	for i, operand := range operands {
		if operand == nil {
			continue
		}
		c := Condition{Property: property, Operator: operators[i]}
		if err := c.readOperands(bytes.Clone(operand), measure); err != nil {
			return nil, strictjson.Under(field, err)
		}
		out = append(out, c)
	}
	if out == nil {
		return nil, fault.Invalid("%s has no operator; give a value, or any of eq, ne, in, gt, gte, lt and lte", field)
	}
	return out, nil
}

func (c *Condition) readOperands(v strictjson.Value, measure bool) error {
	if c.Operator != "in" {
		c.Operands = [][]byte{v}
		return checkOperand(c.Operator, v, measure, c.Operator != "eq" && c.Operator != "ne")
	}
	if err := v.List("in", 0, MaxOptions); err != nil {
		return err
	}
	for i, option := range v.Elements() {
		if err := checkOperand("in", option, measure, false); err != nil {
			return strictjson.At("in", i, err)
		}
		c.Operands = append(c.Operands, option)
	}
	slices.SortFunc(c.Operands, func(a, b []byte) int { return compare(a, b) })
	return nil
}

func checkOperand(field string, v strictjson.Value, measure, ordered bool) error {
	switch kind := v.Kind(); {
	case kind == strictjson.Number || measure:
		_, err := v.Float(field)
		return err
	case kind == strictjson.String || kind == strictjson.Bool && !ordered:
		return nil
	case ordered:
		return fault.Invalid("%s is %s; it must be a number or a string", field, kind)
	default:
		return fault.Invalid("%s is %s; it must be a number, a string or a boolean (for one of several, use in)", field, kind)
	}
}

// compare orders JSON values, at least one of them a scalar, by type and then by value.
func compare(a, b strictjson.Value) int {
	switch kind := a.Kind(); {
	case kind != b.Kind():
		return cmp.Compare(kind, b.Kind())
	case kind == strictjson.Number:
		return strictjson.CompareNumbers(a, b)
	case kind == strictjson.String:
		a, _ = a.Unquote()
		b, _ = b.Unquote()
	}
	return bytes.Compare(a, b)
}

func (c *Condition) holds(properties strictjson.Value) bool {
	v := properties.Member(c.Property)
	if !v.Given() {
		return false
	}
	if c.Operator == "in" {
		_, found := slices.BinarySearchFunc(c.Operands, v, func(option []byte, v strictjson.Value) int { return compare(option, v) })
		return found
	}
	operand := strictjson.Value(c.Operands[0])
	if v.Kind() != operand.Kind() {
		return c.Operator == "ne"
	}
	switch order := compare(v, operand); {
	case order < 0:
		return c.Operator == "lt" || c.Operator == "lte" || c.Operator == "ne"
	case order > 0:
		return c.Operator == "gt" || c.Operator == "gte" || c.Operator == "ne"
	}
	return c.Operator == "eq" || c.Operator == "lte" || c.Operator == "gte"
}

// interval returns a range that holds every measure for which the condition does, and whether it
// holds no other. It is not exact for an integer so large that a float64 rounds it.
func (c *Condition) interval() (in rtrees.Interval, exact bool) {
	all := rtrees.Interval{Min: math.Inf(-1), Max: math.Inf(1)}
	if len(c.Operands) == 0 {
		return rtrees.Interval{Min: all.Max, Max: all.Min}, true
	}
	in = rtrees.Interval{Min: strictjson.Value(c.Operands[0]).Nearest(), Max: strictjson.Value(c.Operands[len(c.Operands)-1]).Nearest()}
	exact = len(c.Operands) == 1 && math.Abs(in.Min) < strictjson.ExactIntegers
	switch c.Operator {
	case "ne":
		return all, false
	case "gt", "gte":
		in.Max = all.Max
		if exact && c.Operator == "gt" {
			in.Min = math.Nextafter(in.Min, all.Max)
		}
	case "lt", "lte":
		in.Min = all.Min
		if exact && c.Operator == "lt" {
			in.Max = math.Nextafter(in.Max, all.Min)
		}
	}
	return in, exact
}
