package strictjson

import (
	"bytes"
	"iter"
	"unicode/utf16"
	"unicode/utf8"
)

// A Value is the text of one valid JSON value, with no space around it. The nil Value is an absent one.
type Value []byte

// A Kind is the type of a value, worded for use in a message.
type Kind string

// The kinds of value.
const (
	Absent Kind = "missing"
	Null   Kind = "null"
	Bool   Kind = "a boolean"
	Number Kind = "a number"
	String Kind = "a string"
	Array  Kind = "an array"
	Object Kind = "an object"
)

// Kind returns the type of the value.
func (v Value) Kind() Kind {
	if len(v) == 0 {
		return Absent
	}
	switch v[0] {
	case 'n':
		return Null
	case 't', 'f':
		return Bool
	case '"':
		return String
	case '[':
		return Array
	case '{':
		return Object
	}
	return Number
}

// Given reports whether the value is neither absent nor null.
func (v Value) Given() bool { return len(v) > 0 && v[0] != 'n' }

// Members yields the decoded names and the values of an object, in order.
func (v Value) Members() iter.Seq2[[]byte, Value] {
	return func(yield func([]byte, Value) bool) {
		for i := skipSpace(v, 1); i < len(v)-1; {
			nameEnd := skipString(v, i)
			start := skipSpace(v, skipSpace(v, nameEnd)+1)
			end := skipValue(v, start)
			name, _ := v[i:nameEnd].Unquote()
			if !yield(name, v[start:end]) {
				return
			}
			i = skipSpace(v, skipSpace(v, end)+1)
		}
	}
}

// Elements yields the positions and the values of an array.
func (v Value) Elements() iter.Seq2[int, Value] {
	return func(yield func(int, Value) bool) {
		i := skipSpace(v, 1)
		for n := 0; i < len(v)-1; n++ {
			end := skipValue(v, i)
			if !yield(n, v[i:end]) {
				return
			}
			i = skipSpace(v, skipSpace(v, end)+1)
		}
	}
}

// Len returns the number of elements of an array.
func (v Value) Len() int {
	n := 0
	for range v.Elements() {
		n++
	}
	return n
}

// Member returns the member of an object that has the name: the last, if several do.
func (v Value) Member(name string) (found Value) {
	for key, member := range v.Members() {
		if string(key) == name {
			found = member
		}
	}
	return found
}

// Unquote returns the text of a string, which shares its memory unless it has escapes. Half a
// surrogate pair becomes U+FFFD and makes whole false.
func (v Value) Unquote() (text []byte, whole bool) {
	s := v[1 : len(v)-1]
	if bytes.IndexByte(s, '\\') < 0 {
		return s, true
	}
	text = make([]byte, 0, len(s))
	whole = true
	for len(s) > 0 {
		switch {
		case s[0] != '\\':
			text = append(text, s[0])
			s = s[1:]
		case s[1] != 'u':
			text = append(text, unescaped(s[1]))
			s = s[2:]
		default:
			r := hex4(s[2:])
			s = s[6:]
			if len(s) >= 6 && s[0] == '\\' && s[1] == 'u' {
				if pair := utf16.DecodeRune(r, hex4(s[2:])); pair != utf8.RuneError {
					r = pair
					s = s[6:]
				}
			}
			whole = whole && !utf16.IsSurrogate(r)
			text = utf8.AppendRune(text, r)
		}
	}
	return text, whole
}

// unescaped returns the character that a backslash and b stand for, or 0.
func unescaped(b byte) byte {
	if i := bytes.IndexByte([]byte(`"\/bfnrt`), b); i >= 0 {
		return "\"\\/\b\f\n\r\t"[i]
	}
	return 0
}

// hex4 reads four hexadecimal digits, or returns -1.
func hex4(s []byte) (r rune) {
	for _, b := range s[:4] {
		switch lower := b | 0x20; {
		case isDigit(b):
			r = r<<4 | rune(b-'0')
		case 'a' <= lower && lower <= 'f':
			r = r<<4 | rune(lower-'a'+10)
		default:
			return -1
		}
	}
	return r
}

// skipString returns the end of the string that starts at i.
func skipString(v Value, i int) int {
	i++
	for v[i] != '"' {
		if v[i] == '\\' {
			i++
		}
		i++
	}
	return i + 1
}

// skipValue returns the end of the member or element that starts at i.
func skipValue(v Value, i int) int {
	switch v[i] {
	case '"':
		return skipString(v, i)
	case '{', '[':
		for depth := 0; ; i++ {
			switch v[i] {
			case '"':
				i = skipString(v, i) - 1
			case '{', '[':
				depth++
			case '}', ']':
				depth--
				if depth == 0 {
					return i + 1
				}
			}
		}
	}
	for v[i] > ' ' && v[i] != ',' && v[i] != ']' && v[i] != '}' {
		i++
	}
	return i
}
