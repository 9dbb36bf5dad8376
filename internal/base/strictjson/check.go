// Package strictjson reads and writes the API's JSON without reflection. It refuses what
// encoding/json lets through: invalid UTF-8, repeated fields, and names in the wrong case.
//
// A document is checked once by Parse and then read in place. Every error is a fault whose detail
// starts with the field at fault, so that Under can extend it to a path.
package strictjson

import (
	"bytes"
	"unicode/utf8"

	"github.com/orthant-db/orthant/internal/base/fault"
)

// MaxDepth is how deeply arrays and objects may nest.
const MaxDepth = 128

// Parse checks that text is one JSON value in UTF-8. The value shares the memory of text.
func Parse(text []byte) (Value, error) {
	c := checker{text: text}
	c.skipSpace()
	start := c.at
	ok := c.value(0)
	end := c.at
	if ok {
		c.skipSpace()
		if c.at == len(text) {
			return Value(text[start:end]), nil
		}
		c.want = "nothing after the first value"
	}
	switch {
	case c.tooDeep:
		return nil, fault.Invalid("JSON nests deeper than %d levels at byte %d; flatten it", MaxDepth, c.at)
	case c.at >= len(text):
		return nil, fault.Invalid("invalid JSON: the text ends at byte %d; expected %s", len(text), c.want)
	}
	return nil, fault.Invalid("invalid JSON at byte %d, near %s: expected %s", c.at, Quote(text[c.at:]), c.want)
}

// ParseBody is Parse for a request whose fields are all optional: a blank body means {}.
func ParseBody(body []byte) (Value, error) {
	if len(bytes.TrimSpace(body)) == 0 {
		return Value("{}"), nil
	}
	return Parse(body)
}

// A checker walks the grammar of RFC 8259. After a failure, at is where and want is what was missing.
type checker struct {
	text    []byte
	at      int
	want    string
	tooDeep bool
}

func (c *checker) fail(want string) bool {
	c.want = want
	return false
}

func (c *checker) skipSpace() { c.at = skipSpace(c.text, c.at) }

func (c *checker) peek() byte {
	if c.at < len(c.text) {
		return c.text[c.at]
	}
	return 0
}

func (c *checker) take(b byte) bool {
	if c.peek() != b {
		return false
	}
	c.at++
	return true
}

func (c *checker) value(depth int) bool {
	switch b := c.peek(); b {
	case '{':
		return c.container(depth, '}', "a comma or }")
	case '[':
		return c.container(depth, ']', "a comma or ]")
	case '"':
		return c.str()
	case 't':
		return c.word("true")
	case 'f':
		return c.word("false")
	case 'n':
		return c.word("null")
	default:
		if b == '-' || isDigit(b) {
			return c.number()
		}
		return c.fail("a value (numbers must be finite)")
	}
}

func (c *checker) container(depth int, closer byte, separator string) bool {
	if depth == MaxDepth {
		c.tooDeep = true
		return false
	}
	c.at++
	c.skipSpace()
	if c.take(closer) {
		return true
	}
	for {
		if closer == '}' && !c.name() || !c.value(depth+1) {
			return false
		}
		c.skipSpace()
		if c.take(closer) {
			return true
		}
		if !c.take(',') {
			return c.fail(separator)
		}
		c.skipSpace()
	}
}

func (c *checker) name() bool {
	if c.peek() != '"' {
		return c.fail("a field name in double quotes")
	}
	if !c.str() {
		return false
	}
	c.skipSpace()
	if !c.take(':') {
		return c.fail("a colon")
	}
	c.skipSpace()
	return true
}

func (c *checker) word(w string) bool {
	if len(c.text)-c.at < len(w) || string(c.text[c.at:c.at+len(w)]) != w {
		return c.fail("a value (numbers must be finite)")
	}
	c.at += len(w)
	return true
}

func (c *checker) number() bool {
	c.take('-')
	if !c.take('0') && !c.digits() || c.take('.') && !c.digits() {
		return false
	}
	if c.take('e') || c.take('E') {
		_ = c.take('+') || c.take('-')
		return c.digits()
	}
	return true
}

func (c *checker) digits() bool {
	i := c.at
	for i < len(c.text) && isDigit(c.text[i]) {
		i++
	}
	if i == c.at {
		return c.fail("a digit")
	}
	c.at = i
	return true
}

func (c *checker) str() bool {
	c.at++
	for c.at < len(c.text) {
		switch b := c.text[c.at]; {
		case b == '"':
			c.at++
			return true
		case b == '\\':
			if !c.escape() {
				return c.fail(`an escape such as \n, \\ or \u00e9`)
			}
		case b < ' ':
			return c.fail("a control character to be escaped")
		case b < utf8.RuneSelf:
			c.at++
		default:
			_, size := utf8.DecodeRune(c.text[c.at:])
			if size == 1 {
				return c.fail("text in UTF-8")
			}
			c.at += size
		}
	}
	return c.fail("a closing quote")
}

func (c *checker) escape() bool {
	rest := c.text[c.at+1:]
	switch {
	case len(rest) > 0 && unescaped(rest[0]) != 0:
		c.at += 2
	case len(rest) > 4 && rest[0] == 'u' && hex4(rest[1:]) >= 0:
		c.at += 6
	default:
		return false
	}
	return true
}

func isDigit(b byte) bool { return '0' <= b && b <= '9' }

func isSpace(b byte) bool { return b <= ' ' && (b == ' ' || b == '\n' || b == '\t' || b == '\r') }

func skipSpace(text []byte, i int) int {
	for i < len(text) && isSpace(text[i]) {
		i++
	}
	return i
}
