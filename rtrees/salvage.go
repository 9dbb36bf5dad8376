package rtrees

import (
	"cmp"
	"errors"
	"fmt"
)

// PageItems returns the items in one stored page of a tree, without reading the pages above it. So what a
// damaged page hides from queries can still be read. A page that is no node has none.
//
// With an error come the items that could be read all the same.
func PageItems(o Options, id PageID) ([]Item, error) {
	if o.Store == nil {
		return nil, errors.New("rtrees: PageItems needs a Store")
	}
	o.Capacity = cmp.Or(o.Capacity, maxCapacity) // only the root record has the tree's own
	o.Cache = nil
	cfg, err := newConfig(o)
	if err != nil {
		return nil, err
	}
	data, err := o.Store.Load(id)
	if err != nil {
		return nil, fmt.Errorf("rtrees: load page %d: %w", id, err)
	}
	if newDecoder(data, blobPage).err == nil || newDecoder(data, annexPage).err == nil {
		return nil, nil
	}
	p, err := cfg.decode(id, nodePage, data)
	if err != nil {
		return nil, fmt.Errorf("rtrees: page %d: %w", id, err)
	}
	var items []Item
	var failure error
	for row := range p.items.n {
		if p.tag(row)&ghostBit != 0 {
			continue
		}
		item, err := Hit{page: p, row: row}.Item()
		if err != nil {
			failure = cmp.Or(failure, err)
			continue
		}
		items = append(items, item)
	}
	return items, failure
}
