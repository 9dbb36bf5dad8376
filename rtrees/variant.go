package rtrees

// A Variant names a member of the R-tree family. All give the same answers; they differ in how many
// pages a query reads and in what a write costs.
type Variant string

// The variants.
const (
	// RRStar is the revised R*-tree of Beckmann and Seeger, and the default.
	RRStar Variant = "rrstar"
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

	// disjoint: children divide their parent's region, and an item is in every leaf that it meets.
	disjoint bool
	// outliers: inner pages hold items too.
	outliers bool
	// ordered: children are in the order of a key.
	ordered bool

	// centred: a page remembers the centre that its box first had.
	centred    bool
	pointsOnly bool
}

func allRules() []*rules {
	return []*rules{&rrstarRules}
}

// Variants lists the variants.
func Variants() []Variant {
	var names []Variant
	for _, r := range allRules() {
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
	for _, r := range allRules() {
		if r.name == v {
			return r
		}
	}
	return nil
}
