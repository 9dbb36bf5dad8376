package catalog

import (
	"fmt"

	"github.com/orthant-db/orthant/partition"
)

// An Update brings a view up to Version. It holds only the version and the format when nothing changed.
type Update struct {
	Version uint64   `msgpack:"version"`
	Format  int      `msgpack:"format,omitempty"`
	Nodes   []Node   `msgpack:"nodes,omitempty"`
	Voters  []string `msgpack:"voters,omitempty"`
	Moves   []Move   `msgpack:"moves,omitempty"`
	// Kept lists the collections that did not change. Any in neither list is gone.
	Kept    []uint64 `msgpack:"kept,omitempty"`
	Changed []Entry  `msgpack:"changed,omitempty"`
}

// An Entry is a collection with those of its shards that changed.
type Entry struct {
	Header Header            `msgpack:"header"`
	Shards []partition.Shard `msgpack:"shards"`
}

// Since returns what changed after a version.
func (v *View) Since(version uint64) *Update {
	if version >= v.Version {
		return &Update{Version: v.Version, Format: v.Format}
	}
	u := v.unchanged()
	u.Kept = nil
	for _, c := range v.Collections() {
		if c.Version <= version {
			u.Kept = append(u.Kept, c.ID)
			continue
		}
		entry := Entry{Header: c.Header}
		for s := range c.Shards.All() {
			if s.Version > version {
				entry.Shards = append(entry.Shards, *s)
			}
		}
		u.Changed = append(u.Changed, entry)
	}
	return u
}

// unchanged returns an update that keeps everything.
func (v *View) unchanged() *Update {
	u := &Update{Version: v.Version, Format: v.Format, Nodes: v.Nodes, Voters: v.Voters, Moves: v.Moves}
	for id := range v.byID {
		u.Kept = append(u.Kept, id)
	}
	return u
}

// With applies an update made since this view's version or an earlier one.
//
// A node of the first release passes the catalog on without its format. So a view keeps the highest format
// that it has seen, and takes one even from an update that brings nothing else.
func (v *View) With(u *Update) (*View, error) {
	v = v.withFormat(u.Format)
	if u.Version <= v.Version {
		return v, nil
	}
	next := &View{Version: u.Version, Format: v.Format, Nodes: u.Nodes, Voters: u.Voters, Moves: u.Moves, byName: map[string]*Collection{}, byID: map[uint64]*Collection{}}
	for _, id := range u.Kept {
		next.byID[id] = v.byID[id]
		if next.byID[id] == nil {
			return nil, fmt.Errorf("catalog: version %d keeps collection %d, which version %d lacks", u.Version, id, v.Version)
		}
	}
	for _, e := range u.Changed {
		c := &Collection{Header: e.Header}
		var err error
		if old := v.byID[c.ID]; old != nil {
			c.Shards, err = old.Shards.With(e.Shards)
		} else {
			c.Shards, err = partition.Build(partition.Everywhere(len(c.Definition.Dimensions)), e.Shards)
		}
		if err != nil {
			return nil, fmt.Errorf("catalog: collection %q: %w", c.Name, err)
		}
		next.byID[c.ID] = c
	}
	for _, c := range next.byID {
		next.byName[c.Name] = c
	}
	return next, nil
}
