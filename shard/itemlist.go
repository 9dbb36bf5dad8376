package shard

import (
	"github.com/orthant-db/orthant/internal/model/change"
	"github.com/orthant-db/orthant/partition"
	"github.com/orthant-db/orthant/rtrees"
)

// An itemList is a region's objects as a list, to which changes can be applied.
type itemList struct {
	region partition.Region
	items  []rtrees.Item
	places map[string]int // each id's index in items, made at the first removal
}

func (l *itemList) apply(c *change.Change) error {
	if c.Leaves(l.region) {
		l.remove(c.To.ID)
	}
	if c.Enters(l.region) {
		l.items = append(l.items, c.To)
		if l.places != nil {
			l.places[c.To.ID] = len(l.items) - 1
		}
	}
	return nil
}

func (l *itemList) remove(id string) {
	if l.places == nil {
		l.places = make(map[string]int, len(l.items))
		for i := range l.items {
			l.places[l.items[i].ID] = i
		}
	}
	if i, found := l.places[id]; found {
		last := len(l.items) - 1
		l.items[i] = l.items[last]
		l.places[l.items[i].ID] = i
		l.items = l.items[:last]
		delete(l.places, id)
	}
}
