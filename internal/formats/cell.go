package formats

import (
	"bytes"
	"fmt"
	"strconv"
	"strings"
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

// digits counts the digits that s starts with.
func digits(s []byte) int {
	for i, c := range s {
		if c < '0' || c > '9' {
			return i
		}
	}
	return len(s)
}

// skipOne drops the first byte of s if it is in the set.
func skipOne(s []byte, set string) []byte {
	if len(s) > 0 && strings.IndexByte(set, s[0]) >= 0 {
		return s[1:]
	}
	return s
}

// parseNumber reads a cell that must be a finite decimal number, and so may be written loosely: " +.5".
func parseNumber(column string, cell []byte) (float64, error) {
	text := bytes.TrimSpace(cell)
	if len(text) == 0 {
		return 0, fmt.Errorf("%s is blank: it must be a number", column)
	}
	value, err := strconv.ParseFloat(string(text), 64)
	if err != nil || !isDecimal(text) {
		return 0, fmt.Errorf("%s is %.40q: it must be a finite number such as -1234.5, without units or thousands separators", column, cell)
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
