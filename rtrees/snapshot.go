package rtrees

import (
	"context"
	"slices"
)

// A Snapshot is a tree at one moment. It never changes, and any number of goroutines may query it.
type Snapshot struct {
	root   *page
	clock  uint64
	serial uint64
}

// Fork returns a private tree that starts from the snapshot. Its edits affect nothing else, and it
// cannot be checkpointed.
func (s *Snapshot) Fork() *Tree {
	t := newTree(s.root.cfg, s.clock)
	t.root, t.serial, t.forked = s.root, s.serial, true
	t.forkedAt = s.clock
	return t
}

// Summary describes all the items. It loads no page.
func (s *Snapshot) Summary() Summary {
	c, row := s.root.cfg, s.root.summarize(nil)
	summary := Summary{Count: int64(row[c.colCount]), Measures: make([]Total, c.Measures)}
	if summary.Count > 0 {
		summary.Box = boxOf(row[:2*c.Dimensions])
	}
	for m := range summary.Measures {
		cells := row[c.colTotal(m):]
		summary.Measures[m] = Total{int64(cells[totalCount]), cells[totalSum], cells[totalMin], cells[totalMax]}.exported()
	}
	return summary
}

// Get returns an item that has the given id and exactly the given box, and whether there is one.
func (s *Snapshot) Get(id string, box Box) (Item, bool, error) {
	var room [8]step
	path, it, err := find(s.root, id, box, room[:])
	return it, path != nil && err == nil, err
}

// Items returns every item once, in an order that depends only on the operations applied.
func (s *Snapshot) Items() ([]Item, error) {
	// The count comes from a stored page, which may be damaged, so the first allocation is capped.
	items := make([]Item, 0, max(0, min(s.Summary().Count, 1<<20)))
	dims := s.root.cfg.Dimensions
	width := 2*s.root.cfg.Dimensions + s.root.cfg.Measures
	var cells []float64
	for hit, err := range s.Search(context.Background(), Selection{}) {
		if err != nil {
			return nil, err
		}
		if len(cells) == 0 {
			cells = make([]float64, width*min(1+len(items), 256))
		}
		it := Item{Box: boxOf(cells[:2*dims])}
		if width > 2*dims {
			it.Measures = cells[2*dims : width : width]
		}
		if err := hit.Read(&it); err != nil {
			return nil, err
		}
		items = append(items, it)
		cells = cells[width:]
	}
	return items, nil
}

// A Hit is an item that a query found. It refers to the item in its page, so it costs nothing to
// make, and it stays valid as long as its snapshot.
type Hit struct {
	// Value is what a ranked query ordered by: the distance, the score or the first coordinate.
	Value float64

	page *page
	row  int
}

// ID returns the item's id, without allocating.
func (h Hit) ID() string {
	id, _ := h.page.id(h.row)
	return id
}

// Side returns the item's extent in one dimension.
func (h Hit) Side(dimension int) Interval {
	if dimension < 0 || dimension >= h.page.cfg.Dimensions {
		panic("rtrees: Side of a dimension that the tree lacks")
	}
	items := &h.page.items
	return Interval{items.at(dimension, h.row), items.at(items.upper+dimension, h.row)}
}

// Item returns the whole item, which stays valid for ever. It can fail only on loading a payload of
// over 2 KiB, since those are stored apart.
func (h Hit) Item() (Item, error) {
	dims := h.page.cfg.Dimensions
	cells := make([]float64, 2*dims+h.page.cfg.Measures)
	it := Item{Box: boxOf(cells[:2*dims])}
	if len(cells) > 2*dims {
		it.Measures = cells[2*dims:]
	}
	if err := h.Read(&it); err != nil {
		return Item{}, err
	}
	return it, nil
}

// Read is Item without the allocation: it overwrites the slices that dst has for its two corners
// and its measures. The corners must not share memory, as those made by [Point] do.
func (h Hit) Read(dst *Item) error {
	p, c := h.page, h.page.cfg
	dst.Box.Min, dst.Box.Max = sized(dst.Box.Min, c.Dimensions), sized(dst.Box.Max, c.Dimensions)
	dst.Measures = sized(dst.Measures, c.Measures)
	p.items.readBox(h.row, dst.Box)
	p.items.read(c.colMeasures, h.row, dst.Measures)
	r := p.record(h.row)
	dst.ID, dst.Data = r.id, r.data
	if r.blob != nil {
		blob, err := c.load(r.blob, blobPage)
		if err != nil {
			return err
		}
		dst.Data = slices.Clip(blob.records)
	}
	return nil
}
