package join

import (
	"cmp"
	"context"
	"errors"
	"strings"

	"github.com/orthant-db/orthant/internal/model/geometry"
	"github.com/orthant-db/orthant/internal/model/object"
	"github.com/orthant-db/orthant/internal/model/query"
	"github.com/orthant-db/orthant/rtrees"
)

// Once a join's partial has partialBytes, it ends after the pairs of the current outer object.
const partialBytes = 1 << 20

// A run is one call of Run. A join goes through the objects of one side, the outer, and looks each up in
// the other's tree. Unlike a descent of both trees, that can resume on other snapshots, and can count a
// subtree that an outer object covers without entering it.
type run struct {
	*Plan
	ctx          context.Context
	outer, inner Side
	// swapped says that the outer side is the right one.
	swapped bool
	stats   rtrees.Stats

	// figure is that of the outer object at hand, and room is for its reach.
	figure geometry.Figure
	room   rtrees.Box
	window [1]rtrees.Box
	// unreadable is why an object that had to be tested could not be.
	unreadable error
}

// Run returns pairs of one pair of shards. The partial shares no memory with them.
func (p *Plan) Run(ctx context.Context, left, right Side, prior Prior) (Partial, error) {
	out, within := Partial{Format: format}, p.limit(prior)
	if within < 0 || !p.regionsPair(left.Region, right.Region, within) {
		return out, ctx.Err()
	}
	if left.Tree == nil && right.Tree == nil {
		return Partial{}, errors.New("join: neither side has a tree")
	}
	r := &run{Plan: p, ctx: ctx, room: p.newBox()}
	var err error
	if p.Query.Kind == ClosestPairs {
		err = r.closest(left, right, within, &out)
	} else {
		r.orient(left, right, prior.Resume)
		err = r.join(prior, &out)
	}
	// A test of shapes gives a meaningless result once ctx has ended, and no later step may have noticed.
	if err = cmp.Or(err, r.unreadable, ctx.Err()); err != nil {
		return Partial{}, err
	}
	out.PagesRead = r.stats.Leaves + r.stats.Inner
	return out, nil
}

// orient makes the outer side the one without a tree, or else the smaller.
func (r *run) orient(left, right Side, resume *Resume) {
	switch {
	case left.Tree == nil || right.Tree == nil:
		r.swapped = right.Tree == nil
	case resume != nil:
		r.swapped = resume.Right
	default:
		r.swapped = right.Tree.Summary().Count < left.Tree.Summary().Count
	}
	r.outer, r.inner = left, right
	if r.swapped {
		r.outer, r.inner = right, left
	}
}

// outerWindow returns a box that every outer object with a partner meets. Boxes that meet two by two
// have a point in common, so one box can stand for both the inner side's reach and the region.
func (r *run) outerWindow() (rtrees.Box, bool) {
	summary := r.inner.Tree.Summary()
	if summary.Count == 0 {
		return rtrees.Box{}, false
	}
	window := r.reach(r.newBox(), summary.Box, r.within)
	if r.Query.Region == nil {
		return window, true
	}
	both, bounds := r.newBox(), r.area.Bounds()
	for d := range both.Min {
		both.Min[d], both.Max[d] = max(window.Min[d], bounds.Min[d]), min(window.Max[d], bounds.Max[d])
	}
	return both, geometry.BoxesMeet(window, bounds)
}

func read(h rtrees.Hit, it *rtrees.Item) error {
	if err := h.Read(it); err != nil {
		return err
	}
	return object.CheckData(it.Data)
}

func (r *run) figureOf(it rtrees.Item) geometry.Figure {
	f := object.Figure(it)
	f.Until = r.ctx
	return f
}

func (r *run) pair(outer, inner string) Pair {
	if r.swapped {
		return Pair{Left: inner, Right: outer}
	}
	return Pair{Left: outer, Right: inner}
}

func (r *run) join(prior Prior, out *Partial) error {
	window, ok := r.outerWindow()
	if !ok {
		return nil
	}
	outer := rtrees.Selection{Windows: []rtrees.Box{window}, Stats: &r.stats}
	var after *query.Place
	if prior.Resume != nil {
		after = &prior.Resume.After
	}
	var pairs packer
	partners := rtrees.Selection{Windows: r.window[:], Accept: r.accept, Stats: &r.stats}
	classify := r.classify
	for it, err := range r.outer.items(r.ctx, outer, !r.Query.Count, after) {
		if err != nil {
			return err
		}
		r.figure = r.figureOf(*it)
		if !r.inRegion(r.figure) {
			continue
		}
		r.window[0] = r.reach(r.room, it.Box, r.within)
		partners.Classify = classify
		if geometry.IsPoint(it.Box) {
			partners.Classify = nil
		}
		if r.Query.Count {
			n, _, err := r.inner.Tree.Aggregate(r.ctx, partners, rtrees.NoMeasure)
			out.Count += n
			if err != nil {
				return err
			}
			continue
		}
		for h, err := range r.inner.Tree.Search(r.ctx, partners) {
			if err != nil {
				return err
			}
			// One pair past the limit shows that the answer is truncated.
			pairs.add(r.pair(it.ID, h.ID()))
			if r.Query.Limit > 0 && prior.Held+pairs.count() > r.Query.Limit {
				pairs.finish(out)
				return nil
			}
		}
		if pairs.size() >= partialBytes {
			out.Rest = &Resume{r.swapped, query.Place{Cost: it.Box.Min[0], ID: strings.Clone(it.ID)}}
			break
		}
	}
	if !r.Query.Count {
		pairs.finish(out)
	}
	return nil
}

func (r *run) inRegion(f geometry.Figure) bool { return r.Query.Region == nil || r.area.Intersects(f) }

// classify judges a subtree of the inner side against the outer object. If that covers the subtree, the
// reference points of all its pairs are in the subtree's box.
func (r *run) classify(b rtrees.Box) rtrees.Coverage {
	coverage := r.figure.Overlap(b)
	if coverage == rtrees.Outside && r.Query.Distance != nil ||
		coverage == rtrees.Wholly && (!r.outer.Region.Covers(b) || !r.inner.Region.Covers(b)) {
		coverage = rtrees.Partly
	}
	if coverage != rtrees.Outside && r.Query.Region != nil {
		coverage = min(coverage, r.area.Overlap(b))
	}
	return coverage
}

// accept reports whether an inner object pairs with the outer one, and the pair is these shards' to report.
func (r *run) accept(it rtrees.Item) bool {
	if !r.owns(r.outer.Region, r.inner.Region, r.figure.Box, it.Box) || !r.readable(it) {
		return false
	}
	f := r.figureOf(it)
	if r.Query.Distance == nil {
		return r.figure.Intersects(f) && r.inRegion(f)
	}
	return r.metric.Between(r.figure, f, r.within) <= r.within && r.inRegion(f)
}
