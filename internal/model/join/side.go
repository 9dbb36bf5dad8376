package join

import (
	"context"
	"iter"
	"math"
	"slices"

	"github.com/orthant-db/orthant/internal/model/geometry"
	"github.com/orthant-db/orthant/internal/model/query"
	"github.com/orthant-db/orthant/internal/model/schema"
	"github.com/orthant-db/orthant/partition"
	"github.com/orthant-db/orthant/rtrees"
)

// batchObjects is the most objects in one Batch.
const batchObjects = 1 << 15

// A Side is one shard of a pair: its region, and its tree or, from Receive, some of its objects. At least
// one side of a pair must have a tree.
type Side struct {
	Tree   *rtrees.Snapshot
	Region partition.Region

	// fetched is in the order of Snapshot.Ordered.
	fetched []query.Hit
}

// A Want asks a shard for the objects that meet a box.
type Want struct {
	Min []float64 `msgpack:"min"`
	Max []float64 `msgpack:"max"`
	// Cursor is where the batch before ended.
	Cursor string `msgpack:"cursor,omitempty"`
}

// A Batch is some objects of a shard, without their properties.
type Batch struct {
	Measures int           `msgpack:"measures"`
	Objects  query.Partial `msgpack:"objects"`
}

// Want returns the first request for those objects of another shard that can pair with the local one's,
// or nil if none can.
func (p *Plan) Want(ctx context.Context, local Side, prior Prior) (*Want, error) {
	summary, within := local.Tree.Summary(), p.limit(prior)
	if summary.Count == 0 || within < 0 {
		return nil, nil
	}
	box := summary.Box
	if p.Query.Region != nil {
		// Objects may pair outside the region, so the box is that of all of those that meet it.
		all := partition.Everywhere(len(box.Min))
		box = rtrees.Box{Min: all.Max, Max: all.Min}
		for h, err := range local.Tree.Search(ctx, rtrees.Window(p.area.Bounds())) {
			if err != nil {
				return nil, err
			}
			for d := range box.Min {
				side := h.Side(d)
				box.Min[d], box.Max[d] = min(box.Min[d], side.Min), max(box.Max[d], side.Max)
			}
		}
		if box.Min[0] > box.Max[0] {
			return nil, nil
		}
	}
	reach := p.reach(p.newBox(), box, within)
	return &Want{Min: reach.Min, Max: reach.Max}, nil
}

// Fetch answers a Want from the other shard's tree.
func (p *Plan) Fetch(ctx context.Context, tree *rtrees.Snapshot, want *Want) (Batch, error) {
	batch := Batch{Measures: len(tree.Summary().Measures)}
	search, err := p.search(want, batch.Measures)
	if err == nil {
		batch.Objects, err = search.Run(ctx, tree, partition.Everywhere(len(want.Min)), query.Prior{})
	}
	return batch, err
}

// Receive returns the side that the batch for a Want makes, given its shard's region, and the next Want,
// or nil after the last batch.
func (p *Plan) Receive(batch Batch, want *Want, region partition.Region) (side Side, next *Want, err error) {
	search, err := p.search(want, batch.Measures)
	if err != nil {
		return Side{}, nil, err
	}
	combiner := search.NewCombiner()
	if _, err := combiner.Add(batch.Objects); err != nil {
		return Side{}, nil, err
	}
	answer := combiner.Answer()
	if answer.Next != "" {
		next = &Want{want.Min, want.Max, answer.Next}
	}
	return Side{Region: region, fetched: answer.Hits}, next, nil
}

func (p *Plan) search(want *Want, measures int) (*query.Plan, error) {
	def := p.space
	def.Measures = make([]string, min(max(measures, 0), schema.MaxMeasures))
	search, err := query.Compile(def, &query.Query{
		Kind: query.Search, Region: &geometry.Region{Min: want.Min, Max: want.Max}, NoProperties: true, Limit: batchObjects,
	})
	if err != nil {
		return nil, err
	}
	return search.Page(batchObjects, want.Cursor)
}

func (p *Plan) newBox() rtrees.Box {
	n := len(p.space.Dimensions)
	return rtrees.Box{Min: make([]float64, n), Max: make([]float64, n)}
}

// reach returns a box that meets everything that can pair with something in b. It may use room.
func (p *Plan) reach(room, b rtrees.Box, within float64) rtrees.Box {
	if p.Query.Kind == Join && p.Query.Distance == nil {
		return b
	}
	p.metric.Reach(room, b, within)
	return room
}

// limit returns the greatest distance of a pair that is still of use. It is negative if none is.
func (p *Plan) limit(prior Prior) float64 {
	switch {
	case prior.Below != nil:
		return math.Nextafter(*prior.Below, math.Inf(-1))
	case p.Query.Kind == Join && p.Query.Limit > 0 && prior.Held > p.Query.Limit:
		return -1
	}
	return p.within
}

// items yields the side's objects that meet a window, in the order of Snapshot.Ordered if ordered is set,
// and then only those that follow the place after. Each is valid until the next, except for its ID and Data.
func (s Side) items(ctx context.Context, sel rtrees.Selection, ordered bool, after *query.Place) iter.Seq2[*rtrees.Item, error] {
	return func(yield func(*rtrees.Item, error) bool) {
		var cursor *rtrees.Cursor
		fetched := s.fetched
		if after != nil {
			cursor = &rtrees.Cursor{First: after.Cost, ID: after.ID}
			last := slices.IndexFunc(fetched, func(h query.Hit) bool { return h.Item.ID == after.ID })
			fetched = fetched[last+1:]
		}
		for i := range fetched {
			if it := &fetched[i].Item; geometry.BoxesMeet(it.Box, sel.Windows[0]) && !yield(it, ctx.Err()) {
				return
			}
		}
		if s.Tree == nil {
			return
		}
		hits := s.Tree.Search(ctx, sel)
		if ordered {
			hits = s.Tree.Ordered(ctx, sel, cursor)
		}
		var it rtrees.Item
		for h, err := range hits {
			if err == nil {
				err = read(h, &it)
			}
			if !yield(&it, err) {
				return
			}
		}
	}
}
