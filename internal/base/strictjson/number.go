package strictjson

import (
	"bytes"
	"cmp"
	"math"
	"strconv"
)

// ExactIntegers is the magnitude from which a float64 stands for more than one integer.
const ExactIntegers = 1 << 53

// Nearest returns the float64 nearest to a number, which is infinite for one beyond the range.
func (v Value) Nearest() float64 {
	if f, ok := ShortDecimal(v); ok {
		return f
	}
	// The grammar is checked already, and a range error comes with the infinity that is wanted.
	f, _ := strconv.ParseFloat(string(v), 64)
	return f
}

// powersOfTen are all exact as float64s.
var powersOfTen = [...]float64{1, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15}

// ShortDecimal is a fast strconv.ParseFloat for the usual number, such as -12.345678. It reports false
// for any text but an optional minus and up to 15 digits, with at most one point among them.
//
// The digits and the power of ten are then exact as float64s, so their quotient is rounded correctly.
func ShortDecimal(text []byte) (float64, bool) {
	negative := len(text) > 0 && text[0] == '-'
	if negative {
		text = text[1:]
	}
	var mantissa int64
	digits, decimals := len(text), 0
	for i, c := range text {
		switch {
		case isDigit(c):
			mantissa = 10*mantissa + int64(c-'0')
		case c == '.' && digits == len(text):
			digits--
			decimals = digits - i
		default:
			return 0, false
		}
	}
	if digits == 0 || digits >= len(powersOfTen) {
		return 0, false
	}
	f := float64(mantissa) / powersOfTen[decimals]
	if negative {
		f = -f
	}
	return f, true
}

// CompareNumbers orders two numbers as float64s, and by their digits where those are too large to
// tell integers apart.
func CompareNumbers(a, b Value) int {
	x, y := a.Nearest(), b.Nearest()
	if x != y || math.Abs(x) < ExactIntegers {
		return cmp.Compare(x, y)
	}
	aDigits, aPower := scientific(a)
	bDigits, bPower := scientific(b)
	order := cmp.Or(cmp.Compare(aPower, bPower), bytes.Compare(aDigits, bDigits))
	if x < 0 {
		return -order
	}
	return order
}

// scientific returns the magnitude of a number other than zero as 0.digits times ten to a power.
func scientific(v Value) (digits []byte, power float64) {
	if e := bytes.IndexAny(v, "eE"); e >= 0 {
		v, power = v[:e], v[e+1:].Nearest()
	}
	whole, fraction, _ := bytes.Cut(bytes.TrimPrefix(v, []byte("-")), []byte("."))
	digits = bytes.TrimLeft(append(bytes.Clone(whole), fraction...), "0")
	return bytes.TrimRight(digits, "0"), power + float64(len(digits)-len(fraction))
}
