package rtrees

// Insert adds a copy of the item. It does not check whether the id is in use.
func (t *Tree) Insert(it Item) error {
	if err := t.cfg.checkItem(&it); err != nil {
		return err
	}
	return t.write(func() error { return t.insert(t.entryFor(&it)) })
}

func (t *Tree) insert(e *entry) error {
	if t.cfg.disjoint {
		return t.insertDisjoint(e)
	}
	return t.insertBelow(append(t.path[:0], step{page: t.root}), e)
}

// insertBelow adds an entry to the subtree of the last page of a path.
func (t *Tree) insertBelow(path []step, e *entry) error {
	path, err := t.descend(path, e)
	if err != nil {
		return err
	}
	if t.mayLoadToAdd(path) {
		t.guard()
	}
	return t.addAt(path, e)
}

// descend extends a path to the page that should take an entry. It changes no page.
func (t *Tree) descend(path []step, e *entry) ([]step, error) {
	p := path[len(path)-1].page
	for p.level > e.level {
		row := t.cfg.choose(t, p, e)
		if row < 0 {
			break
		}
		p.prefetchToAdd(row)
		child, err := p.prefetchedChild(row)
		if err != nil {
			return nil, err
		}
		path[len(path)-1].row = row
		path = append(path, step{page: child})
		p = child
	}
	t.path = path
	return path, nil
}

// mayLoadToAdd reports whether adding to the last page of a path may need pages that are not on the path.
func (t *Tree) mayLoadToAdd(path []step) bool {
	return path[len(path)-1].page.size() >= t.cfg.Capacity && t.cfg.overflow != nil
}

// addAt adds an entry to the last page of a path.
func (t *Tree) addAt(path []step, e *entry) error {
	t.ownPath(path)
	p := path[len(path)-1].page
	p.add(e)
	t.charge(p)
	if p.size() > t.cfg.Capacity || e.child != nil {
		return t.relieve(path)
	}
	for _, s := range path[:len(path)-1] {
		s.page.include(s.row, e)
	}
	return nil
}

// relieve treats overflows from the bottom of a path up, and brings its rows up to date.
func (t *Tree) relieve(path []step) error {
	for len(path) > 0 && path[len(path)-1].page.size() > t.cfg.Capacity {
		if t.cfg.overflow != nil {
			if relieved, err := t.cfg.overflow(t, path); relieved || err != nil {
				return err
			}
		}
		order, first := t.divide(t.frame.ofPage(path[len(path)-1].page))
		t.splitPage(path, order[:first], order[first:])
		path = path[:len(path)-1]
	}
	t.redescribe(path)
	return nil
}

// splitPage divides the last page of a path into two groups of its entries.
func (t *Tree) splitPage(path []step, first, second []int) {
	p := path[len(path)-1].page
	sibling := t.newPage(p.level)
	sibling.fill(p, second)
	p.fill(p, first)
	if len(path) == 1 {
		t.heighten(p, sibling)
		return
	}
	parent := path[len(path)-2]
	p.recentre(t.describe(parent.page, parent.row, p))
	t.charge(p)
	t.adopt(parent.page, sibling)
}

// divide chooses the two groups of a split.
func (t *Tree) divide(f *frame) (order []int, first int) {
	if f.isPile() {
		return splitPile(f)
	}
	return t.cfg.split(f, t.cfg.MinFill)
}

// heighten puts a new root above the given pages.
func (t *Tree) heighten(children ...*page) {
	t.root = t.newPage(children[0].level + 1)
	for _, child := range children {
		t.adopt(t.root, child)
	}
	t.recentreRoot()
	t.charge(t.root)
}
