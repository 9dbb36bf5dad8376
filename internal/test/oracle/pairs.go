package oracle

import (
	"errors"
	"fmt"
	"math"
)

func pairKey(left, right string) string { return left + "\x00" + right }

func (r result) pair() string {
	left, _ := r["left"].(string)
	right, _ := r["right"].(string)
	return pairKey(left, right)
}

// CheckJoin returns what is wrong with the answer to a join of two collections, or nil.
func CheckJoin(left, right *Collection, body, reply []byte) error {
	q, err := readQuery(body)
	var a answer
	if err = errors.Join(err, decode(reply, &a)); err != nil {
		return err
	}
	pairs, rights := map[string]bool{}, right.selected(q)
	for _, l := range left.selected(q) {
		for _, r := range rights {
			if q.Distance == nil && l.figure.intersects(r.figure) ||
				q.Distance != nil && left.distance(l.figure, r.figure, *q.Distance) <= *q.Distance {
				pairs[pairKey(l.id, r.id)] = true
			}
		}
	}
	total := len(pairs)
	if q.Return == "count" {
		if a.Count == nil || *a.Count != total {
			return fmt.Errorf("count is %v, want %d", show(a.Count), total)
		}
		return nil
	}
	for _, r := range a.Results {
		if !pairs[r.pair()] {
			return fmt.Errorf("%v is no pair, or is listed twice", r)
		}
		delete(pairs, r.pair())
	}
	if a.Results == nil || len(a.Results) != min(total, q.Limit) || a.Truncated != (total > q.Limit) {
		return fmt.Errorf("%d of %d pairs listed, truncated: %t; left out: %.300s", len(a.Results), total, a.Truncated, fmt.Sprintf("%#v", pairs))
	}
	return nil
}

// CheckClosestPairs returns what is wrong with the answer to a closest-pairs query, or nil.
func CheckClosestPairs(left, right *Collection, body, reply []byte) error {
	q, err := readQuery(body)
	var a answer
	if err = errors.Join(err, decode(reply, &a)); err != nil {
		return err
	}
	if a.Results == nil {
		return errors.New("the answer has no list of results")
	}
	// Pairs beyond the last one listed need only be counted, not measured.
	limit := math.Inf(1)
	if n := len(a.Results); n > 0 {
		if limit, err = a.Results[n-1].number("distance"); err != nil {
			return err
		}
	}
	r := ranking{field: "distance", sign: 1, k: q.K, values: map[string]float64{}, tolerance: left.tolerance, key: result.pair}
	for _, l := range left.objects {
		for _, o := range right.objects {
			r.values[pairKey(l.id, o.id)] = min(left.distance(l.figure, o.figure, limit+left.tolerance(limit)), far)
		}
	}
	return r.check(a.Results)
}
