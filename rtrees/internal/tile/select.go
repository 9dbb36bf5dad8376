package tile

import (
	"cmp"
	"math/bits"
	"slices"
)

type keyed struct {
	key  float64
	item int
}

// selectNth moves the n least keys to the front. It is a quickselect that falls back on sorting
// when the pivots are bad, so it is never quadratic.
func selectNth(keys []keyed, n int) {
	for tries := 4 * bits.Len(uint(len(keys))); n > 0 && n < len(keys); tries-- {
		if tries == 0 {
			slices.SortFunc(keys, func(a, b keyed) int { return cmp.Or(cmp.Compare(a.key, b.key), a.item-b.item) })
			return
		}
		pivot := pivotFor(keys, n)
		boundary := partition(keys, pivot)
		if boundary == 0 {
			// The pivot is the least key: set aside all that equal it.
			for i := range keys {
				if keys[i].key == pivot {
					keys[i], keys[boundary] = keys[boundary], keys[i]
					boundary++
				}
			}
			if n <= boundary {
				return
			}
		}
		if n <= boundary {
			keys = keys[:boundary]
		} else {
			keys, n = keys[boundary:], n-boundary
		}
	}
}

// pivotFor estimates the nth key, a little toward the middle so that the part left to do is small.
func pivotFor(keys []keyed, n int) float64 {
	if len(keys) < 256 {
		a, b, c := keys[0].key, keys[len(keys)/2].key, keys[len(keys)-1].key
		return max(min(a, b), min(max(a, b), c))
	}
	var room [127]float64
	sample := room[:min(len(room), len(keys)/32)]
	for i := range sample {
		sample[i] = keys[i*(len(keys)/len(sample))].key
	}
	slices.Sort(sample)
	at, margin := n/(len(keys)/len(sample)+1), 1+len(sample)/32
	if 2*n < len(keys) {
		return sample[at+margin]
	}
	return sample[at-margin]
}

// partition moves the keys below the pivot to the front, without a branch to mispredict.
func partition(keys []keyed, pivot float64) int {
	boundary := 0
	for i, k := range keys {
		keys[i] = keys[boundary]
		keys[boundary] = k
		below := 0
		if k.key < pivot {
			below = 1
		}
		boundary += below
	}
	return boundary
}
