package shard

import (
	"github.com/orthant-db/orthant/internal/model/change"
	"github.com/orthant-db/orthant/partition"
	"github.com/orthant-db/orthant/rtrees"
)

// A roster is a region's objects as a list, to which changes can be applied.
type roster struct {
	region partition.Region
	items  []rtrees.Item
	places map[string]int // made at the first removal
}

func (r *roster) apply(c *change.Change) error {
	if c.Leaves(r.region) {
		r.remove(c.To.ID)
	}
	if c.Enters(r.region) {
		if r.items = append(r.items, c.To); r.places != nil {
			r.places[c.To.ID] = len(r.items) - 1
		}
	}
	return nil
}

func (r *roster) remove(id string) {
	if r.places == nil {
		r.places = make(map[string]int, len(r.items))
		for i := range r.items {
			r.places[r.items[i].ID] = i
		}
	}
	if i, found := r.places[id]; found {
		last := len(r.items) - 1
		r.items[i], r.places[r.items[last].ID] = r.items[last], i
		r.items = r.items[:last]
		delete(r.places, id)
	}
}
