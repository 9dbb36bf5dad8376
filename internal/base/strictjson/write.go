package strictjson

import (
	"math"
	"strconv"
)

// AppendFloat appends the shortest number that reads back as f. JSON has no infinity, so one is
// written as the largest finite number of its sign; NaN is written as null.
func AppendFloat(dst []byte, f float64) []byte {
	switch size := math.Abs(f); {
	case math.IsNaN(f):
		return append(dst, "null"...)
	case size >= 1 && size < ExactIntegers && f == math.Trunc(f):
		return strconv.AppendInt(dst, int64(f), 10)
	case size != 0 && (size < 1e-6 || size >= 1e21):
		return strconv.AppendFloat(dst, math.Copysign(min(size, math.MaxFloat64), f), 'e', -1, 64)
	}
	return strconv.AppendFloat(dst, f, 'f', -1, 64)
}

// AppendFloats appends an array of numbers.
func AppendFloats(dst []byte, fs []float64) []byte {
	dst = append(dst, '[')
	for i, f := range fs {
		if i > 0 {
			dst = append(dst, ',')
		}
		dst = AppendFloat(dst, f)
	}
	return append(dst, ']')
}

// AppendString appends s, which must be valid UTF-8, as a JSON string.
func AppendString(dst []byte, s string) []byte {
	const hex = "0123456789abcdef"
	dst = append(dst, '"')
	start := 0
	for i := range len(s) {
		switch b := s[i]; {
		case b == '"' || b == '\\':
			dst = append(append(dst, s[start:i]...), '\\', b)
			start = i + 1
		case b < ' ':
			dst = append(append(dst, s[start:i]...), '\\', 'u', '0', '0', hex[b>>4], hex[b&15])
			start = i + 1
		}
	}
	return append(append(dst, s[start:]...), '"')
}

// AppendCompact appends the value without the space between its tokens, and so on one line.
func AppendCompact(dst []byte, v Value) []byte {
	start := 0
	for i := 0; i < len(v); i++ {
		if v[i] == '"' {
			i = skipString(v, i) - 1
		} else if v[i] <= ' ' {
			dst = append(dst, v[start:i]...)
			start = i + 1
		}
	}
	return append(dst, v[start:]...)
}
