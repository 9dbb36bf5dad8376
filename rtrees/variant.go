package rtrees

// A Variant names a member of the R-tree family. All give the same answers; they differ in how many
// pages a query reads and in what a write costs.
type Variant string

// The variants.
const (
	// RRStar is the revised R*-tree of Beckmann and Seeger, and the default.
	RRStar Variant = "rrstar"
	// Linear is Guttman's R-tree with his linear split.
	Linear Variant = "linear"
	// Quadratic is Guttman's R-tree with his quadratic split.
	Quadratic Variant = "quadratic"
	// Greene is Guttman's R-tree with Greene's split.
	Greene Variant = "greene"
	// RStar is the R*-tree, with forced reinsertion.
	RStar Variant = "rstar"
	// RStarGain is the R*-tree with the gain and loss metrics of Zhang and Xia.
	RStarGain Variant = "rstar-gain"
	// R0 is the R0-tree, which keeps outliers in inner pages.
	R0 Variant = "r0"
	// Hilbert is the dynamic Hilbert R-tree. It needs Options.Extent.
	Hilbert Variant = "hilbert"
	// RPlus is the R+-tree: pages do not overlap, and an item is in every leaf that it meets.
	RPlus Variant = "rplus"
	// RPlusPlus is the R++-tree. It holds only points.
	RPlusPlus Variant = "rplusplus"
)

// rules holds what sets a variant apart: three decisions and three structural traits.
type rules struct {
	name Variant
	// fillPercent is the least occupancy of a page other than the root.
	fillPercent int

	// choose returns the child of p that should take e, or -1 to keep e in p.
	choose func(t *Tree, p *page, e *entry) int
	// overflow may relieve the overfull last page of the path by other means than a split.
	overflow func(t *Tree, path []step) (relieved bool, err error)
	// split orders the entries of the frame, and says how many of them form the first group.
	split func(f *frame, minFill int) (order []int, first int)
	// underflow treats the underfull last page of the path. If nil, the page is dissolved.
	underflow func(t *Tree, path []step) error

	// disjoint: children divide their parent's region, and an item is in every leaf that it meets.
	// Regions leave nothing to choose, and such a variant has none of the functions above.
	disjoint bool
	// outliers: inner pages hold items too.
	outliers bool
	// ordered: children are in the order of a key.
	ordered bool

	// centred: a page remembers the centre that its box first had.
	centred    bool
	pointsOnly bool
}

var allRules = []*rules{
	&linearRules, &quadraticRules, &greeneRules, &rstarRules, &gainRules,
	&rrstarRules, &hilbertRules, &rplusRules, &rplusplusRules, &r0Rules,
}

// Variants lists the variants.
func Variants() []Variant {
	var names []Variant
	for _, r := range allRules {
		names = append(names, r.name)
	}
	return names
}

// TakesBoxes reports whether the variant holds items with extent as well as points.
func (v Variant) TakesBoxes() bool {
	r := v.rules()
	return v == "" || r != nil && !r.pointsOnly
}

func (v Variant) rules() *rules {
	for _, r := range allRules {
		if r.name == v {
			return r
		}
	}
	return nil
}
