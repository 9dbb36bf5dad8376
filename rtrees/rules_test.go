package rtrees

import (
	"fmt"
	"math"
	"slices"
	"testing"
)

// These tests follow single decisions of the papers on pages small enough to work out by hand.

func box2(x0, y0, x1, y1 float64) Box { return Box{[]float64{x0, y0}, []float64{x1, y1}} }

func numbered(boxes ...Box) []Item {
	items := make([]Item, len(boxes))
	for i, b := range boxes {
		items[i] = Item{ID: fmt.Sprint(i), Box: b}
	}
	return items
}

func onALine(xs ...float64) []Item {
	return numbered(mapped(xs, func(x float64) Box { return Point(x) })...)
}

func leafSizes(tree *Tree) (sizes []int) {
	must(0, tree.root.eachPage(func(p *page) error {
		if p.level == 0 {
			sizes = append(sizes, p.items.n)
		}
		return nil
	}))
	return sizes
}

func TestChooseSubtree(t *testing.T) {
	// The first box grows least, in area and in perimeter, but across the second, which can grow freely.
	crossing := []Box{box2(0, 4, 4, 6), box2(4.5, 0, 9, 4.1), box2(12, 0, 20, 20)}
	for _, c := range []struct {
		why      string
		variant  Variant
		children []Box
		point    Box
		want     int
	}{
		{"least area growth", Quadratic, []Box{box2(0, 0, 1, 10), box2(-20, 5, -10, 5.1)}, Point(2, 5), 1},
		{"least perimeter growth", RRStar, []Box{box2(0, 0, 1, 10), box2(-20, 5, -10, 5.1)}, Point(2, 5), 0},
		{"smallest cover", RRStar, []Box{box2(0, 0, 3, 3), box2(0, 0, 100, 0.01)}, Point(1, 0), 1},
		{"shortest cover if one is flat", RRStar, []Box{box2(0, 0, 3, 3), box2(0, 0, 100, 0)}, Point(1, 0), 0},
		{"CheckComp avoids overlap", RRStar, crossing, Point(5.2, 6), 1},
		{"overlap before area", RStar, crossing, Point(5.2, 6), 1},
		{"area alone", Quadratic, crossing, Point(5.2, 6), 0},
		{"loss is relative", RStarGain, []Box{box2(0, 0, 1, 1), box2(3, 0, 13, 10)}, Point(1.9, 0.5), 1},
		{"an outlier stays", R0, crossing, Point(8, 8), -1},
	} {
		tree := must(New(Options{Dimensions: 2, Variant: c.variant}))
		parent := tree.newPage(1)
		for _, it := range numbered(c.children...) {
			leaf := tree.newPage(0)
			leaf.addItem(tree.entryFor(&it))
			tree.adopt(parent, leaf)
		}
		if got := tree.cfg.choose(tree, parent, tree.entryFor(&Item{Box: c.point})); got != c.want {
			t.Errorf("%s, %s: chose %d, want %d", c.variant, c.why, got, c.want)
		}
	}
}

func TestSplitsSeparateTwoClusters(t *testing.T) {
	items := numbered(Point(0, 0), Point(50, 1), Point(1, 2), Point(51, 0), Point(2, 1), Point(52, 2), Point(1, 1))
	for _, v := range []Variant{Linear, Quadratic, Greene, RStar, RStarGain, RRStar} {
		root := inserted(Options{Dimensions: 2, Variant: v, Capacity: 6}, items).root
		same(t, string(v), slices.Sorted(slices.Values(root.kids.column(0))), []float64{0, 50})
	}
}

func TestRevisedWeightingFunction(t *testing.T) {
	for x := 0.0; x <= 4; x += 0.125 {
		if got := decay(x); math.Abs(got-math.Exp(-x)) > 1e-12 {
			t.Errorf("decay(%v) is %v, want %v", x, got, math.Exp(-x))
		}
	}
	// Figure 2: the peak moves from the middle to M+1-m, and the left root stays at 0.
	for asymmetry, peak := range map[float64]int{0: 50, 1: 85} {
		w := splitWeight(asymmetry, 15, 100)
		if math.Abs(w.at(peak)-1) > 1e-9 || math.Abs(w.at(0)) > 1e-9 {
			t.Errorf("asym %v: wf is %v at its peak and %v at 0", asymmetry, w.at(peak), w.at(0))
		}
	}
}

func TestTheStoredCentreFillsLeavesOnSortedInput(t *testing.T) {
	xs := make([]float64, 2000)
	for i := range xs {
		xs[i] = float64(i)
	}
	if leaves := len(leafSizes(inserted(Options{Dimensions: 1, Capacity: 50}, onALine(xs...)))); leaves > 62 {
		t.Fatalf("%d leaves, where even splits would make 80", leaves)
	}
}

func TestForcedReinsertionAvoidsASplit(t *testing.T) {
	// 10 joins the first leaf, and by the time that overflows the second has grown nearer to it.
	items := onALine(0, 1, 2, 3, 20, 21, 22, 23, 10, 16, 0.5, 1.5, 2.5)
	same(t, "leaves", leafSizes(inserted(Options{Dimensions: 1, Variant: RStar, Capacity: 7}, items)), []int{7, 6})
	if got := leafSizes(inserted(Options{Dimensions: 1, Variant: Quadratic, Capacity: 7}, items)); len(got) != 3 {
		t.Fatalf("without reinsertion the leaves are %v", got)
	}
}

func TestMinPBoundaryTakesOnlyTheOutliers(t *testing.T) {
	items := numbered(Point(0, 0), Point(1, 0.1), Point(0.1, 1), Point(0.9, 0.9), Point(0.5, 0.5), Point(0.4, 30), Point(0.6, 0.4))
	tree := inserted(Options{Dimensions: 2}, items)
	f := tree.frame.ofPage(tree.root)
	same(t, "boundary", f.boundary(every(nil, f.len()), boundaryLimits{entries: 3, threshold: outlierGain}), []int{5})
}

func TestHilbertSharesBeforeItSplits(t *testing.T) {
	o := Options{Dimensions: 1, Variant: Hilbert, Capacity: 4, Extent: cube(1, 0, 10)}
	same(t, "two full pages", leafSizes(inserted(o, onALine(1, 2, 3, 4, 5, 6, 7, 8))), []int{4, 4})
	same(t, "become three", leafSizes(inserted(o, onALine(1, 2, 3, 4, 5, 6, 7, 8, 9))), []int{3, 3, 3})
}

func TestRPlusFollowsOnePathForAPoint(t *testing.T) {
	src := newSource(7, uniform, 2, false)
	items := src.items(2000)
	for i := range items {
		items[i].Box = src.box(0.03)
	}
	tree := inserted(src.options(RPlus, 32), items)
	var stats Stats
	for range 100 {
		sel := Selection{Windows: []Box{Point(src.point()...)}, Stats: &stats}
		checkSearch(t, src, tree.Snapshot(), sel, scan(items, sel))
	}
	if stats.Leaves > 100 || stats.Inner > 100*tree.root.level {
		t.Fatalf("100 points read %+v", stats)
	}
}

func TestDisjointTreesLeaveNoTrailOfEmptyPages(t *testing.T) {
	for _, v := range []Variant{RPlus, RPlusPlus} {
		src := newSource(8, uniform, 2, false)
		items := src.items(6000)
		tree := must(New(src.options(v, 8)))
		for i, it := range items {
			it.Box.Min[0] += float64(i) / 100
			ok(t, tree.Insert(it))
			if i >= 200 {
				_, _, err := tree.Delete(items[i-200].ID, items[i-200].Box)
				ok(t, err)
			}
		}
		if leaves := len(leafSizes(tree)); leaves > 150 {
			t.Errorf("%s keeps 200 drifting points in %d leaves", v, leaves)
		}
	}
}

// TestShapesAreTheSameOnEveryProcessor fixes each variant's tree, down to its last bit. Replicas
// rely on that to store the same pages.
func TestShapesAreTheSameOnEveryProcessor(t *testing.T) {
	var got []string
	for _, v := range Variants() {
		src := newSource(9, uniform, 3, v.TakesBoxes())
		items := src.items(1500)
		tree := must(Pack(src.options(v, 12), items[:500]))
		for i, it := range items[500:] {
			_, _, err := tree.Delete(items[i/2].ID, items[i/2].Box)
			ok(t, err)
			ok(t, tree.Insert(it))
		}
		got = append(got, fmt.Sprintf("%s %06x", v, int(tagOf(shape(tree.Snapshot())).hash())))
	}
	same(t, "shapes", got, []string{
		"linear 0a56aa", "quadratic 04b0c7", "greene d37273", "rstar ab3364", "rstar-gain 33cc5e",
		"rrstar 521c50", "hilbert 931166", "rplus d84560", "rplusplus 88a6d5", "r0 b2eadb",
	})
}
