package formats

import (
	"bytes"
	"fmt"
	"regexp"
	"strconv"

	"github.com/orthant-db/orthant/internal/base/strictjson"
)

// isJSONNumber reports whether all of a cell is a number in JSON's grammar. Only such a cell can be
// a number and still come back as it was written: 00731 and +33 cannot.
func isJSONNumber(cell []byte) bool {
	s := skipOne(cell, "-")
	whole := digits(s)
	if whole == 0 || whole > 1 && s[0] == '0' {
		return false
	}
	s = s[whole:]
	if len(s) > 0 && s[0] == '.' {
		fraction := digits(s[1:])
		if fraction == 0 {
			return false
		}
		s = s[1+fraction:]
	}
	if len(s) > 0 && (s[0] == 'e' || s[0] == 'E') {
		s = skipOne(s[1:], "+-")
		return len(s) > 0 && digits(s) == len(s)
	}
	return len(s) == 0
}

func isDigit(c byte) bool { return '0' <= c && c <= '9' }

// digits counts the digits that s starts with.
func digits(s []byte) int {
	for i, c := range s {
		if !isDigit(c) {
			return i
		}
	}
	return len(s)
}

// skipOne drops the first byte of s if it is in the set.
func skipOne(s []byte, set string) []byte {
	for i := range len(set) {
		if len(s) > 0 && s[0] == set[i] {
			return s[1:]
		}
	}
	return s
}

// isGrouped reports whether the one mark in a number could be a thousands separator, as in 1,234.
func isGrouped(cell []byte) bool {
	s := skipOne(cell, "+-")
	whole := digits(s)
	return 1 <= whole && whole <= 3 && s[0] != '0' && len(s) == whole+4 && digits(s[whole+1:]) == 3
}

// withThousands matches a number with marks between its thousands, by the file's decimal mark.
var withThousands = map[string]*regexp.Regexp{
	decimalPoint: regexp.MustCompile(`^-?[1-9]\d{0,2}([,'’ \x{a0}\x{202f}]\d{3})+(\.\d+)?$`),
	decimalComma: regexp.MustCompile(`^-?[1-9]\d{0,2}([.'’ \x{a0}\x{202f}]\d{3})+(,\d+)?$`),
}

// withoutThousands returns such a number as JSON writes it, or nil for any other cell.
func withoutThousands(cell []byte, decimal string) []byte {
	if pattern := withThousands[decimal]; pattern == nil || !pattern.Match(cell) {
		return nil
	}
	return bytes.Map(func(r rune) rune {
		switch {
		case r == '-' || '0' <= r && r <= '9':
			return r
		case r == '.' && decimal == decimalPoint, r == ',' && decimal == decimalComma:
			return '.'
		}
		return -1
	}, cell)
}

// withPoint appends a cell with a point in place of its decimal comma. It reports false if the cell has a point already.
func withPoint(dst, cell []byte) ([]byte, bool) {
	start := len(dst)
	dst = append(dst, cell...)
	if comma := bytes.IndexByte(cell, ','); comma >= 0 {
		dst[start+comma] = '.'
	}
	return dst, bytes.IndexByte(cell, '.') < 0
}

// parseNumber reads a cell that must be a finite decimal number, and so may be written loosely: "+.5".
// decimal is the file's mark, if it is known. Degrees have no thousands, so there either mark will do.
func parseNumber(column string, text []byte, decimal string, degrees bool) (float64, error) {
	if len(text) == 0 {
		return 0, fmt.Errorf("%s is blank: it must be a number", column)
	}
	if value, ok := strictjson.ShortDecimal(text); ok && decimal != decimalComma {
		return value, nil
	}
	cell, comma := text, bytes.IndexByte(text, ',') >= 0
	if comma != (decimal == decimalComma) && !degrees && isGrouped(text) && bytes.ContainsAny(text, ".,") {
		return 0, fmt.Errorf("%s is %q, where the mark may part thousands or decimals: remove it, or name the decimal mark (--decimal, ?decimal=)", column, string(cell))
	}
	if comma && (degrees || decimal == decimalComma) {
		text, _ = withPoint(make([]byte, 0, 32), text)
	}
	if rest, ok := bytes.CutPrefix(text, []byte("\u2212")); ok { // the minus sign of typography
		text = append([]byte{'-'}, rest...)
	}
	value, err := strconv.ParseFloat(string(text), 64)
	if err != nil || !isDecimal(text) {
		return 0, fmt.Errorf("%s is %.40q: it must be a finite number such as -1234.5, without units or thousands separators", column, string(cell))
	}
	return value, nil
}

// isDecimal rules out what else strconv.ParseFloat takes: NaN, Inf, hexadecimal and underscores.
func isDecimal(text []byte) bool {
	for _, c := range text {
		if c > '9' && c != 'e' && c != 'E' {
			return false
		}
	}
	return true
}
