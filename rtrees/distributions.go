package rtrees

import (
	"math"

	"github.com/orthant-db/orthant/rtrees/internal/rect"
)

// The R* family splits a page by sorting its entries along an axis, by their lower or their upper
// bounds, and splitting that sequence in two.

// sortings returns how many orders an axis has: one if the boxes are all flat on it, else two.
func (f *frame) sortings(axis int) int {
	for i := range f.len() {
		if f.at(i).Side(axis) != 0 {
			return 2
		}
	}
	return 1
}

// sortAlong sorts the boxes into f.order by their lower (0) or upper (1) bounds on an axis.
func (f *frame) sortAlong(axis, sorting int) []int {
	first, second := sorting*f.dims+axis, (1-sorting)*f.dims+axis
	return f.sortBy(func(i int) (float64, float64) { return f.at(i)[first], f.at(i)[second] })
}

// sweep sorts the boxes and prepares halves.
func (f *frame) sweep(axis, sorting int) {
	order := f.sortAlong(axis, sorting)
	n := len(order)
	f.before, f.after = sized(f.before, len(f.coords)), sized(f.after, len(f.coords))
	copy(f.nth(f.before, 0), f.at(order[0]))
	copy(f.nth(f.after, n-1), f.at(order[n-1]))
	for i := 1; i < n; i++ {
		f.nth(f.before, i).SetUnion(f.nth(f.before, i-1), f.at(order[i]))
		f.nth(f.after, n-1-i).SetUnion(f.nth(f.after, n-i), f.at(order[n-1-i]))
	}
}

// halves returns the boxes around the first k entries of the sweep and around the rest.
func (f *frame) halves(k int) (first, second rect.Rect) {
	return f.nth(f.before, k-1), f.nth(f.after, k)
}

// leastMarginAxis returns the axis whose splits have the least sum of margins.
func (f *frame) leastMarginAxis(minFill int) int {
	best, least := 0, math.Inf(1)
	for axis := range f.dims {
		sortings, sum := f.sortings(axis), 0.0
		for sorting := range sortings {
			f.sweep(axis, sorting)
			for k := minFill; k <= f.len()-minFill; k++ {
				first, second := f.halves(k)
				sum += first.Size().Margin + second.Size().Margin
			}
		}
		sum /= float64(sortings)
		if sum < least {
			best, least = axis, sum
		}
	}
	return best
}

// A bestSplit keeps the cheapest split offered to it. Of equal ones it keeps the most even.
type bestSplit struct {
	first, second rect.Size
	k             int
}

func (b *bestSplit) offer(f *frame, k int, first, second rect.Size) {
	skew := func(k int) int { return max(k, f.len()-k) }
	if b.k == 0 || first.Less(b.first) || first == b.first && (second.Less(b.second) || second == b.second && skew(k) < skew(b.k)) {
		*b = bestSplit{first, second, k}
		f.bestOrder = append(f.bestOrder[:0], f.order...)
	}
}
