package join

import (
	"math"

	"github.com/orthant-db/orthant/internal/object"
	"github.com/orthant-db/orthant/rtrees"
)

func (r *run) closest(left, right Side, within float64, out *Partial) error {
	var trees [2]*rtrees.Snapshot
	for i, s := range [...]Side{left, right} {
		var err error
		if trees[i], err = s.tree(len(r.space.Dimensions)); err != nil {
			return err
		}
	}
	all := rtrees.Selection{Stats: &r.stats}
	pairing := rtrees.Pairing{Left: all, Right: all, Metric: r.metric.Boxes(), Exact: func(a, b rtrees.Item) float64 {
		if !r.readable(a) || !r.readable(b) {
			return math.Inf(1)
		}
		return r.metric.Between(r.figureOf(a), r.figureOf(b), within)
	}}
	best, err := rtrees.ClosestPairs(r.ctx, trees[0], trees[1], pairing, r.Query.Limit, within)
	var pairs packer
	for _, p := range best {
		pairs.add(Pair{p.Left.ID(), p.Right.ID(), p.Distance})
	}
	if pairs.finish(out); len(best) == r.Query.Limit {
		out.Below = new(best[len(best)-1].Distance)
	}
	return err
}

func (r *run) readable(it rtrees.Item) bool {
	err := object.CheckData(it.Data)
	if err != nil {
		r.unreadable = err
	}
	return err == nil
}

// tree returns the side's tree, or packs one of its fetched objects.
func (s Side) tree(dimensions int) (*rtrees.Snapshot, error) {
	if s.Tree != nil {
		return s.Tree, nil
	}
	items := make([]rtrees.Item, len(s.fetched))
	for i := range items {
		items[i] = s.fetched[i].Item
		items[i].Measures = nil
	}
	tree, err := rtrees.Pack(rtrees.Options{Dimensions: dimensions}, items)
	if err != nil {
		return nil, err
	}
	return tree.Snapshot(), nil
}
