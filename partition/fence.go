package partition

import "github.com/orthant-db/orthant/rtrees"

// Needs returns nil if the shard's bound encloses the items, and else the shard with the bound of
// those that it does not.
func (s *Shard) Needs(items []rtrees.Item) *Shard {
	var outside []rtrees.Item
	for _, it := range items {
		if !s.Bound.Encloses(it) {
			outside = append(outside, it)
		}
	}
	if outside == nil {
		return nil
	}
	return &Shard{ID: s.ID, Region: s.Region, Bound: BoundOf(outside...)}
}

// Needs returns, as Shard.Needs does, each shard whose bound must grow before it may store the items.
func (m *Map) Needs(items []rtrees.Item) []Shard {
	outside := map[*Shard][]rtrees.Item{}
	for _, it := range items {
		for s := range m.Meeting(it.Box) {
			if !s.Bound.Encloses(it) {
				outside[s] = append(outside[s], it)
			}
		}
	}
	var needs []Shard
	for s, items := range outside {
		needs = append(needs, *s.Needs(items))
	}
	return needs
}
