package partition

import "github.com/orthant-db/orthant/rtrees"

// Needs returns nil if the shard's published bound encloses the items. Otherwise it returns the request
// to widen it: the shard's id and region, with the bound of the items that lie outside.
func (s *Shard) Needs(items []rtrees.Item) *Shard {
	var outside Hull
	for i := range items {
		if !s.Bound.Encloses(items[i]) {
			outside.Add(items[i])
		}
	}
	return s.Widened(outside)
}

// Widened returns the request to make the shard's bound enclose a hull, or nil if that is empty.
func (s *Shard) Widened(h Hull) *Shard {
	if h.Bound.Empty() {
		return nil
	}
	return &Shard{ID: s.ID, Region: s.Region, Bound: h.Bound}
}

// Needs returns, as Shard.Needs does, each shard whose bound must widen before it may store the items.
func (m *Map) Needs(items []rtrees.Item) []Shard {
	var outside map[*Shard]Hull
	var room [4]*Shard
	for i := range items {
		for _, s := range m.AppendMeeting(room[:0], items[i].Box) {
			if !s.Bound.Encloses(items[i]) {
				if outside == nil {
					outside = map[*Shard]Hull{}
				}
				h := outside[s]
				h.Add(items[i])
				outside[s] = h
			}
		}
	}
	var needs []Shard
	for s, h := range outside {
		needs = append(needs, *s.Widened(h))
	}
	return needs
}
