package rtrees

import (
	"errors"
	"strings"
	"testing"
)

func TestCheckNamesThePageAndTheInvariant(t *testing.T) {
	firstLeaf := func(p *page) *page {
		for p.level > 0 {
			p = must(p.child(0))
		}
		return p
	}
	for _, c := range []struct {
		variant Variant
		damage  func(root *page)
		want    string
	}{
		{RRStar, func(p *page) { p.kids.add(0, 1, -1) }, "row 1 does not have its child's minimum bounding box"},
		{RRStar, func(p *page) { p.kids.add(p.cfg.colCount, 0, 1) }, "child's count"},
		{RRStar, func(p *page) { p.kids.add(p.cfg.colHashes, 0, 1) }, "range of hashes"},
		{RRStar, func(p *page) { p.kids.add(p.cfg.colTotal(1)+totalSum, 0, 1) }, "total of measure 1"},
		{RRStar, func(p *page) { firstLeaf(p).items.n = 1 }, "fewer than the minimum"},
		{RRStar, func(p *page) { firstLeaf(p).level = 1 }, "under level 1"},
		{RRStar, func(p *page) { p.fill(p, []int{0}) }, "fewer than two children"},
		{RRStar, func(p *page) { p.add(firstLeaf(p).entry(0)) }, "an inner page holds items"},
		{RRStar, func(p *page) { firstLeaf(p).setTag(0, firstLeaf(p).tag(0)^1<<63) }, "hash of its id"},
		{Hilbert, func(p *page) { p.fill(p, []int{1, 0}) }, "out of Hilbert order"},
		{RPlus, func(p *page) { p.kids.set(p.cfg.colRegion, 0, -1e9) }, "overlap or leave a gap"},
		{RPlus, func(p *page) { p.kids.write(p.cfg.colRegion, 0, everywhere(2)) }, "overlap or leave a gap"},
		{RPlus, func(p *page) { firstLeaf(p).items.setWord(p.cfg.colKey, 0, 1e9) }, "not once in each leaf"},
	} {
		src := newSource(4, uniform, 2, false)
		items := src.items(300)
		for i := range items {
			x, y := items[i].Box.Min[0], items[i].Box.Min[1]
			items[i].Box.Max = []float64{x + 1e-3, y + 1e-3}
		}
		items[0].Box = cube(2, -1, 1)
		tree := inserted(src.options(c.variant, 8), items)
		newStore().finish(t, tree.Checkpoint())
		ok(t, tree.Snapshot().Check())
		c.damage(tree.root)
		err := tree.Snapshot().Check()
		if !errors.Is(err, ErrCorrupt) || !strings.Contains(err.Error(), c.want) || !strings.HasPrefix(err.Error(), "rtrees: page ") {
			t.Errorf("got %v, want an error about %q", err, c.want)
		}
	}
}
