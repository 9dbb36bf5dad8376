package rtrees

import "fmt"

// The R++-tree of Šumák and Gurský, "R++-tree: an efficient spatial access method for highly
// redundant point data". It is the R+-tree for points, where queries go by each child's minimum
// bounding box and only writes by its region. A page's regions are stored in a second page, its
// annex, which queries never load.
var rplusplusRules = rules{name: RPlusPlus, disjoint: true, pointsOnly: true}

// hasAnnex reports whether p's regions are stored apart, in the page whose id is one less than p's.
func (p *page) hasAnnex() bool { return p.cfg.pointsOnly && p.kids.n > 0 }

func (p *page) encodeAnnex() []byte {
	b := header(annexPage, 16*p.cfg.Dimensions*p.kids.n)
	for col := p.cfg.colRegion; col < p.cfg.kidWidth; col++ {
		b = appendFloats(b, p.kids.column(col))
	}
	return b
}

// withRegions returns p if its regions are in memory. Otherwise it loads them into a copy of p,
// which duplicate makes.
func (p *page) withRegions(duplicate func(*page) *page) (*page, error) {
	if p.annex == nil {
		return p, nil
	}
	annex, err := p.cfg.load(p.annex, annexPage)
	if err != nil {
		return nil, err
	}
	if len(annex.records) != 16*p.cfg.Dimensions*p.kids.n {
		return nil, fmt.Errorf("rtrees: page %d: %w: it has not one region for each child", p.annex.id.Load(), ErrCorrupt)
	}
	q, d := duplicate(p), decoder{rest: annex.records}
	for col := p.cfg.colRegion; col < p.cfg.kidWidth; col++ {
		d.floats(q.kids.column(col))
	}
	return q, nil
}

// edit makes a child of the writer's page its own too, with its regions, and returns it.
func (t *Tree) edit(parent *page, row int) (*page, error) {
	p, err := parent.child(row)
	if err == nil {
		p, err = p.withRegions(t.own)
	}
	if err != nil {
		return nil, err
	}
	p = t.own(p)
	parent.links[row] = p.self
	return p, nil
}

// editRoot is edit for the root.
func (t *Tree) editRoot() error {
	root, err := t.root.withRegions(t.own)
	if err == nil {
		t.root = t.own(root)
	}
	return err
}
