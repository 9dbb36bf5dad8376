package shard

import "github.com/orthant-db/orthant/partition"

// A Slackness watches whether a shard's published bound has become much larger than its objects need.
// The zero value is ready.
type Slackness struct {
	seen  partition.Bound // of all the objects during the looks
	looks int64
}

// Look takes one look, and reports whether the bound has been slack for so many in a row that it should be
// replaced. That rewrites the shard, so a large one waits longer.
func (s *Slackness) Look(v *View, published partition.Bound) bool {
	now, _ := v.Bound()
	s.seen = s.seen.Union(now)
	s.looks++
	if !published.Dwarfs(s.seen) {
		*s = Slackness{}
	}
	return s.looks > 10+v.Count()/1000
}
