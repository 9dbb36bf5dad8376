package join

import (
	"fmt"
	"math"

	"github.com/orthant-db/orthant/internal/model/geometry"
	"github.com/orthant-db/orthant/internal/model/object"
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
	// The descent measures many pairs before its bound is tight, and shapes are slow to measure. So it
	// first goes by one vertex of each, which can only overstate. If it met no shape, that is the answer.
	shapes := false
	best, err := r.descend(trees, within, func(a, b geometry.Figure) float64 {
		shapes = shapes || a.Shape != nil || b.Shape != nil
		return r.metric.Boxes().Between(a.Sample(), b.Sample())
	})
	if err == nil && shapes {
		if len(best) == r.Query.Limit {
			within = min(within, best[len(best)-1].Distance*(1+1e-9))
		}
		best, err = r.descend(trees, within, func(a, b geometry.Figure) float64 { return r.metric.Between(a, b, within) })
	}
	var pairs packer
	for _, p := range best {
		pairs.add(Pair{p.Left.ID(), p.Right.ID(), p.Distance})
	}
	pairs.finish(out)
	if len(best) == r.Query.Limit {
		out.Below = new(best[len(best)-1].Distance)
	}
	return err
}

func (r *run) descend(trees [2]*rtrees.Snapshot, within float64, measure func(a, b geometry.Figure) float64) ([]rtrees.Pair, error) {
	all := rtrees.Selection{Stats: &r.stats}
	pairing := rtrees.Pairing{Left: all, Right: all, Metric: r.metric.Boxes(), Exact: func(a, b rtrees.Item) float64 {
		if !r.readable(a) || !r.readable(b) {
			return math.Inf(1)
		}
		return measure(r.figureOf(a), r.figureOf(b))
	}}
	return rtrees.ClosestPairs(r.ctx, trees[0], trees[1], pairing, r.Query.Limit, within)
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
		return nil, fmt.Errorf("indexing the fetched objects: %w", err)
	}
	return tree.Snapshot(), nil
}
