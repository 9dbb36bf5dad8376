package shard

import (
	"maps"
	"slices"

	"github.com/orthant-db/orthant/consensus"
	"github.com/orthant-db/orthant/internal/base/wire"
	"github.com/orthant-db/orthant/internal/model/change"
	"github.com/orthant-db/orthant/partition"
	"github.com/orthant-db/orthant/rtrees"
)

// maxMergedBytes keeps the objects of a merge small enough for one log entry.
const maxMergedBytes = 8 << 20

// An Contents is all that a frozen shard leaves to the one that it merges into.
type Contents struct {
	Region partition.Region `msgpack:"region"`
	// Items are packed by wire.AppendItem.
	Items []byte `msgpack:"items"`
	// Applied has the last change applied of each range, and Crossed the last that also concerned another shard.
	Applied change.Cut `msgpack:"applied"`
	Crossed change.Cut `msgpack:"crossed"`
}

// MergeSeed returns the first state of a shard that others merge into. It serves nothing until it inherits.
func MergeSeed(identity Identity) consensus.Seed {
	return seed(root{Identity: identity, Vacant: true}, identity.Shard.Replicas[0], nothing)
}

// FreezeForMerge returns the command that freezes a shard for good, in favour of one with a larger region.
func FreezeForMerge(heir partition.Shard) []byte {
	return wire.Seal(formatVersion, &command{FreezeForMerge: &heir})
}

// Vacant reports whether the shard has yet to inherit.
func (v *View) Vacant() bool { return v.vacant }

// Merged reports whether the shard has been frozen for a merge.
func (v *View) Merged() bool {
	return len(v.heirs) == 1 && !v.Identity().Shard.Region.Encloses(v.heirs[0].Shard.Region)
}

// Fullness returns the share that the shard has of all that one merge may bring together.
func (v *View) Fullness() float64 {
	const idBytes = 64 // longer ones make the entry larger, but by no more than the limit on an id
	d := &v.Identity().Definition
	bytes := v.dataBytes() + v.Count()*int64(idBytes+16*len(d.Dimensions)+8*len(d.Measures))
	return max(float64(4*v.Count())/float64(d.ShardObjects), float64(bytes)/maxMergedBytes)
}

// Contents returns what the shard leaves, once it is frozen.
func (v *View) Contents() (*Contents, error) {
	items, err := v.items()
	e := &Contents{Region: v.Identity().Shard.Region, Applied: change.Cut{}, Crossed: change.Cut{}}
	for _, it := range items {
		e.Items = wire.AppendItem(e.Items, it)
	}
	for _, t := range v.tracks {
		e.Applied[t.Range], e.Crossed[t.Range] = t.Applied, t.Crossed
	}
	return e, err
}

// Furthest returns how far any of the estates has got in each range's changes.
func Furthest(estates []*Contents) change.Cut {
	cut := change.Cut{}
	for _, e := range estates {
		for id, seq := range e.Applied {
			cut[id] = max(cut[id], seq)
		}
	}
	return cut
}

// Fill returns the command that fills a vacant shard.
//
// The parts froze at different points in each range's changes, and a shard has one mark for a range.
// So each part is first brought to the furthest mark. pending has, packed by range, the undelivered
// changes up to there.
func Fill(estates []*Contents, pending map[uint64][]byte) ([]byte, error) {
	whole := Contents{Applied: Furthest(estates), Crossed: change.Cut{}}
	seen := map[string]bool{}
	for _, e := range estates {
		items, err := unpackItems(e.Items)
		if err != nil {
			return nil, err
		}
		for id, seq := range e.Crossed {
			whole.Crossed[id] = max(whole.Crossed[id], seq)
		}
		part := roster{region: e.Region, items: items}
		// Of two ranges that have held an id, the first had delivered everything before the second began.
		for id, changes := range pending {
			err := eachChange(changes, func(c *change.Change) error {
				if c.Seq <= e.Applied[id] || c.Seq > whole.Applied[id] {
					return nil
				}
				if (c.Enters(e.Region) || c.Leaves(e.Region)) && c.Crosses(e.Region) {
					whole.Crossed[id] = max(whole.Crossed[id], c.Seq)
				}
				return part.apply(c)
			})
			if err != nil {
				return nil, err
			}
		}
		for _, it := range part.items {
			if !seen[it.ID] {
				seen[it.ID], whole.Items = true, wire.AppendItem(whole.Items, it)
			}
		}
	}
	return wire.Seal(formatVersion, &command{Fill: &whole}), nil
}

func unpackItems(packed []byte) (items []rtrees.Item, err error) {
	r := wire.NewReader(packed)
	for r.More() {
		items = append(items, r.Item())
	}
	return items, r.Err()
}

func (m *Machine) inherit(e *Contents) error {
	items, err := unpackItems(e.Items)
	if err == nil {
		err = m.tree.Repack(items)
	}
	for _, id := range slices.Sorted(maps.Keys(e.Applied)) {
		seq := e.Applied[id]
		m.tracks = append(m.tracks, track{mark: mark{Range: id, Applied: seq, Crossed: e.Crossed[id]}, forgotten: seq})
	}
	m.bytes, m.vacant = dataBytes(items), false
	return err
}
