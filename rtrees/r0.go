package rtrees

import (
	"slices"

	"github.com/orthant-db/orthant/rtrees/internal/rect"
)

// The R0-tree of Xia and Zhang, "Improving the R*-tree with Outlier Handling Techniques". An item
// that no child's box contains stays in the inner page, as an outlier, so that the boxes stay small.
var r0Rules = rules{
	name: R0, fillPercent: 40, outliers: true,
	choose: chooseR0, overflow: overflowR0, split: splitByLoss, underflow: underflowR0,
}

// outlierGain is the gain below which a boundary is not taken for outliers.
const outlierGain = 0.1

func chooseR0(t *Tree, p *page, e *entry) int {
	if e.child != nil {
		return chooseLeastLoss(t, p, e)
	}
	return t.frame.smallestCovering(p, e)
}

// overflowR0 is section 3.3: reinsert, or else demote an outlier if children are few, or else split.
func overflowR0(t *Tree, path []step) (bool, error) {
	p := path[len(path)-1].page
	switch {
	case t.reinsertBoundary(path, outlierGain):
		return true, nil
	case p.level == 0:
		t.splitAndPromote(path)
	case p.kids.n < t.cfg.MinFill+t.cfg.Capacity/2:
		return true, t.demote(path)
	default:
		t.splitWithOutliers(path)
	}
	return true, t.relieve(path[:len(path)-1])
}

// splitAndPromote splits a leaf and takes the outliers out of both halves. They are inserted
// again, which leaves them in the parent unless another of its children contains them.
func (t *Tree) splitAndPromote(path []step) {
	p := path[len(path)-1].page
	order, first := t.divide(t.frame.ofPage(p))
	groups := [2][]int{order[:first], order[first:]}
	for i, group := range groups {
		limits := boundaryLimits{entries: min(t.cfg.reinsertions(), len(group)-t.cfg.MinFill), threshold: outlierGain}
		groups[i] = t.orphan(p, group, t.frame.boundary(group, limits))
	}
	t.splitPage(path, groups[0], groups[1])
}

// splitWithOutliers splits the children, then gives each outlier to the half that loses less.
func (t *Tree) splitWithOutliers(path []step) {
	p := path[len(path)-1].page
	kids, first := t.divide(t.frame.ofKids(p, nil))
	order := slices.Concat(kids[:first], every(nil, p.size())[p.kids.n:], kids[first:])
	g := t.frame.ofPage(p).grouped(order, first, first+p.items.n)
	for g.from < g.to {
		g.assign(g.from, g.lesserLoss(g.from))
	}
	t.splitPage(path, order[:g.from], order[g.from:])
}

// demote pushes down one level the outlier that a child can take with the least loss.
func (t *Tree) demote(path []step) error {
	last := &path[len(path)-1]
	p := last.page
	outlier, kid := t.frame.ofPage(p).leastLoss(p, func(int) bool { return true })
	child, err := p.child(kid)
	if err != nil {
		return err
	}
	e := p.entry(outlier)
	p.removeItem(outlier - p.kids.n)
	t.redescribe(path)
	last.row = kid
	return t.insertBelow(append(path, step{page: child}), e)
}

// leastLoss pairs each outlier of the framed page with the child that loses least by it, and
// returns the best pair whose child is allowed. The outlier is -1 if there is none.
func (f *frame) leastLoss(p *page, allowed func(kid int) bool) (outlier, kid int) {
	f.costs = sized(f.costs, p.kids.n)
	for k := range f.costs {
		f.costs[k] = f.badness(f.at(k), f.at(k))
	}
	outlier = -1
	var least float64
	for i := p.kids.n; i < f.len(); i++ {
		best, bestLoss := 0, f.badness(f.at(0), f.at(i))/f.costs[0]
		for k := 1; k < p.kids.n; k++ {
			loss := f.badness(f.at(k), f.at(i)) / f.costs[k]
			if loss < bestLoss || loss == bestLoss && f.nearer(i, k, best) {
				best, bestLoss = k, loss
			}
		}
		if allowed(best) && (outlier < 0 || bestLoss < least) {
			outlier, kid, least = i, best, bestLoss
		}
	}
	return outlier, kid
}

// nearer reports whether box a would grow less than box b to hold box i.
func (f *frame) nearer(i, a, b int) bool {
	growth := func(k int) rect.Size { return f.at(k).Growth(f.at(i)) }
	return growth(a).Less(growth(b))
}

// underflowR0 is steps 3 and 4 of UnderflowTreatment. A leaf draws an outlier from its parent;
// an inner page pushes its outliers down, in the hope that a child splits.
func underflowR0(t *Tree, path []step) error {
	p, parent := path[len(path)-1].page, path[len(path)-2]
	if p.level == 0 {
		f := t.frame.ofPage(parent.page)
		if outlier, _ := f.leastLoss(parent.page, func(kid int) bool { return kid == parent.row }); outlier >= 0 {
			p.add(parent.page.entry(outlier))
			parent.page.removeItem(outlier - parent.page.kids.n)
		}
	}
	for p.level > 0 && p.underfull() && p.items.n > 0 {
		if err := t.demote(path); err != nil {
			return err
		}
	}
	t.keepOrDissolve(path)
	return nil
}
