package query

import (
	"cmp"
	"context"
	"math"
	"sync"

	"github.com/orthant-db/orthant/internal/model/geometry"
	"github.com/orthant-db/orthant/internal/model/object"
	"github.com/orthant-db/orthant/partition"
	"github.com/orthant-db/orthant/rtrees"
)

// A scan is one run of a plan on one shard. Scans are reused, with their buffers.
type scan struct {
	*Plan
	ctx   context.Context
	tree  *rtrees.Snapshot
	stats rtrees.Stats
	// ownedFrom is the least lower corner of an object that this shard reports. It is empty if any will do.
	ownedFrom []float64
	window    [1]rtrees.Box
	// unreadable is why an object that had to be tested could not be.
	unreadable error

	found []rtrees.Hit
	item  rtrees.Item
	packer

	// The callbacks are bound once, since a method value allocates.
	classify func(rtrees.Box) rtrees.Coverage
	accept   func(rtrees.Item) bool
}

var scans = sync.Pool{New: func() any {
	s := new(scan)
	s.classify, s.accept = s.classifyBox, s.acceptItem
	return s
}}

// Run returns a shard's share of the answer. The tree must hold just the objects whose boxes meet the
// region. The partial shares no memory with the tree.
func (p *Plan) Run(ctx context.Context, tree *rtrees.Snapshot, region partition.Region, prior Prior) (Partial, error) {
	out := Partial{Format: format}
	if p.owned() && p.Query.Region != nil && !region.Meets(p.area.Bounds()) {
		return out, ctx.Err()
	}
	s := scans.Get().(*scan)
	defer s.recycle()
	s.Plan, s.ctx, s.tree = p, ctx, tree
	s.setOwnedFrom(region)
	var err error
	switch p.Query.Kind {
	case Search:
		err = s.search(prior, &out)
	case Nearest, Top:
		err = s.ranked(prior, &out)
	case Skyline:
		err = s.skyline(prior, &out)
	case Aggregate:
		err = s.aggregate(&out)
	}
	// A test of shapes gives a meaningless result once ctx has ended, and no later step may have noticed.
	if err = cmp.Or(err, s.unreadable, ctx.Err()); err != nil {
		return Partial{}, err
	}
	out.PagesRead = s.stats.Leaves + s.stats.Inner
	return out, nil
}

func (s *scan) recycle() {
	const keepBytes = 1 << 20
	const keepHits = 1 << 15
	if cap(s.bytes)+cap(s.ids) > keepBytes || cap(s.found) > keepHits {
		return
	}
	clear(s.found)
	s.Plan = nil
	s.ctx = nil
	s.tree = nil
	s.stats = rtrees.Stats{}
	s.unreadable = nil
	s.found = s.found[:0]
	s.window[0] = rtrees.Box{}
	s.item.ID = ""
	s.item.Data = nil
	s.packer = packer{ids: s.ids[:0], bytes: s.bytes[:0]}
	scans.Put(s)
}

// setOwnedFrom works out which objects the shard owns. Both an object's box and the query's start below the
// region's upper faces, so the lowest corner of their overlap is in the region if, along each axis, one
// of the two starts in it.
func (s *scan) setOwnedFrom(region partition.Region) {
	s.ownedFrom = s.ownedFrom[:0]
	if !s.owned() {
		return
	}
	for d, low := range region.Min {
		if s.Query.Region != nil && s.area.Bounds().Min[d] >= low {
			low = math.Inf(-1)
		}
		s.ownedFrom = append(s.ownedFrom, low)
	}
}

func (s *scan) owns(b rtrees.Box) bool {
	for d, low := range s.ownedFrom {
		if b.Min[d] < low {
			return false
		}
	}
	return true
}

func (s *scan) selection() rtrees.Selection {
	sel := rtrees.Selection{Relation: s.Query.Relation, Measures: s.ranges, Stats: &s.stats}
	if s.Query.Region != nil {
		s.window[0] = s.area.Bounds()
		if s.Query.Relation == rtrees.Contains {
			s.window[0] = s.area.Core()
		}
		sel.Windows = s.window[:]
	}
	if s.Query.Region != nil || s.owned() || len(s.residue) > 0 {
		sel.Classify, sel.Accept = s.classify, s.accept
	}
	return sel
}

func (s *scan) classifyBox(b rtrees.Box) rtrees.Coverage {
	coverage := s.overlap(b)
	if coverage == rtrees.Wholly && (len(s.residue) > 0 || !s.owns(b)) {
		return rtrees.Partly
	}
	return coverage
}

func (s *scan) acceptItem(it rtrees.Item) bool {
	if !s.owns(it.Box) {
		return false
	}
	if len(s.residue) == 0 && s.Query.Relation != rtrees.Contains && s.area.IsBox() && geometry.IsPoint(it.Box) {
		return true // the tree has tested it against the window
	}
	if err := object.CheckData(it.Data); err != nil {
		s.unreadable = err
		return false
	}
	return s.accepts(it, s.ctx)
}
