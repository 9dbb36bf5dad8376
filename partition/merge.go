package partition

// maxParts bounds the shards of one merge, which are all unavailable while it lasts.
const maxParts = 8

// Mergeable returns the subtrees whose shards should become one: the largest whose weights sum to less
// than 1. Only a whole subtree can merge, or the regions might no longer be separable by split planes.
func (m *Map) Mergeable(weight func(*Shard) float64) []*Map {
	if m.Shard != nil {
		return nil
	}
	if m.Len <= maxParts {
		sum := 0.0
		for s := range m.All() {
			sum += weight(s)
		}
		if sum < 1 {
			return []*Map{m}
		}
	}
	return append(m.Below.Mergeable(weight), m.Above.Mergeable(weight)...)
}
