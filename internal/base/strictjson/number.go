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
	// The grammar is checked already, and a range error comes with the infinity that is wanted.
	f, _ := strconv.ParseFloat(string(v), 64)
	return f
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
