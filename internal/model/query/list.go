package query

import (
	"iter"
	"math"
	"slices"
	"strings"

	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/rtrees"
)

// search finds one hit past the limit, to tell whether more remain.
func (s *scan) search(prior Prior, out *Partial) error {
	q, sel := s.Query, s.selection()
	// Most windows hold less than the limit, and finding all and sorting is quicker than an ordered walk.
	all := q.Region != nil && q.After == nil && prior.Last == nil
	if all {
		if err := s.collect(s.tree.Search(s.ctx, sel), q.Limit+1, nil); err != nil {
			return err
		}
		all = len(s.found) <= q.Limit
	}
	if all {
		for i, h := range s.found {
			s.found[i].Value = h.Side(0).Min
		}
		s.sort()
	} else {
		var after *rtrees.Cursor
		if q.After != nil {
			after = &rtrees.Cursor{First: q.After.Cost, ID: q.After.ID}
		}
		if err := s.collect(s.tree.Ordered(s.ctx, sel, after), q.Limit+1, prior.Last); err != nil {
			return err
		}
	}
	n, err := s.pack(s.found[:min(len(s.found), q.Limit)], out)
	if err == nil && n < len(s.found) {
		out.Known.Last = &Place{s.found[n-1].Value, strings.Clone(s.found[n-1].ID())}
	}
	return err
}

// ranked finds the nearest or the highest k. It leaves out those that only tie with the prior's last.
func (s *scan) ranked(prior Prior, out *Partial) (err error) {
	worst := s.maxDistance
	if prior.Last != nil {
		worst = min(worst, math.Nextafter(prior.Last.Cost, math.Inf(-1)))
	}
	if s.Query.Kind == Nearest {
		err = s.collect(s.tree.Nearest(s.ctx, s.selection(), s.distance, worst), s.Query.Limit, nil)
	} else {
		err = s.collect(s.tree.Top(s.ctx, s.selection(), s.score, -worst), s.Query.Limit, nil)
	}
	if err != nil {
		return err
	}
	s.sort()
	if len(s.found) == s.Query.Limit {
		out.Known.Last = new(s.place(s.found[len(s.found)-1].Value, ""))
	}
	_, err = s.pack(s.found, out)
	return err
}

func (s *scan) skyline(prior Prior, out *Partial) error {
	known := slices.Collect(slices.Chunk(prior.Front, len(s.criteria)))
	hits, err := s.tree.SkylineUpTo(s.ctx, s.selection(), s.criteria, known, MaxResults+1)
	if err != nil {
		return err
	}
	if len(hits) > MaxResults {
		return errLargeSkyline
	}
	for _, h := range hits {
		s.found = append(s.found, h.Hit)
		out.Known.Front = append(out.Known.Front, h.Values...)
	}
	_, err = s.pack(s.found, out)
	return err
}

var (
	errLargeSkyline = fault.New(fault.TooLarge, "criteria leave more than %d objects in the skyline; use fewer criteria, a region or a filter", MaxResults)
	errLargeAnswer  = fault.New(fault.TooLarge, `the objects in the answer take more than %d bytes; ask for fewer, or set "return" to "ids"`, MaxAnswerBytes)
)

// collect sets found to the first hits: at most n, and none after last.
func (s *scan) collect(hits iter.Seq2[rtrees.Hit, error], n int, last *Place) error {
	clear(s.found)
	s.found = s.found[:0]
	for h, err := range hits {
		if err != nil {
			return err
		}
		if last != nil && last.compare(Place{h.Value, h.ID()}) < 0 {
			break
		}
		s.found = append(s.found, h)
		if len(s.found) == n {
			break
		}
		if err := s.cancelled(len(s.found)); err != nil {
			return err
		}
	}
	return nil
}

func (s *scan) sort() {
	slices.SortFunc(s.found, func(a, b rtrees.Hit) int {
		if a.Value != b.Value {
			return s.place(a.Value, "").compare(s.place(b.Value, ""))
		}
		return strings.Compare(a.ID(), b.ID())
	})
}
