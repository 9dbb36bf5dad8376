package shard

import (
	"fmt"
	"maps"
	"slices"

	"github.com/orthant-db/orthant/consensus"
	"github.com/orthant-db/orthant/internal/base/wire"
	"github.com/orthant-db/orthant/internal/model/change"
	"github.com/orthant-db/orthant/partition"
	"github.com/orthant-db/orthant/rtrees"
)

// This file has what the parts and the heir of a merge do. internal/node/reshape/merge.go describes the
// whole protocol.

// maxMergedBytes keeps the objects of a merge small enough for one log entry.
const maxMergedBytes = 8 << 20

// Contents is all that a frozen part of a merge passes to the heir.
type Contents struct {
	Region partition.Region `msgpack:"region"`
	// Items are packed by wire.AppendItem.
	Items []byte `msgpack:"items"`
	// Applied has the last change applied of each range, and Crossed the last that also concerned another shard.
	Applied change.Cut `msgpack:"applied"`
	Crossed change.Cut `msgpack:"crossed"`
	// TakesBatches is as View.TakesBatches. The heir inherits it from any part.
	TakesBatches bool `msgpack:"batches,omitempty"`
}

// MergeSeed returns the first state of a shard that others merge into. It serves nothing until it is filled.
func MergeSeed(identity Identity) consensus.Seed {
	return seed(root{Identity: identity, Vacant: true}, identity.Shard.Replicas[0], nothing)
}

// FreezeForMerge returns the command that freezes a shard for good, in favour of one with a larger region.
func FreezeForMerge(heir partition.Shard) []byte {
	return wire.Seal(firstFormat, &command{FreezeForMerge: &heir})
}

// Vacant reports whether the shard is the heir of a merge and has yet to be filled.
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

// Contents returns the objects and the marks of a shard that is frozen for a merge.
func (v *View) Contents() (*Contents, error) {
	items, err := v.items()
	contents := &Contents{Region: v.Identity().Shard.Region, Applied: change.Cut{}, Crossed: change.Cut{}}
	contents.TakesBatches = v.TakesBatches()
	for _, it := range items {
		contents.Items = wire.AppendItem(contents.Items, it)
	}
	for _, t := range v.tracks {
		contents.Applied[t.Range] = t.Applied
		contents.Crossed[t.Range] = t.Crossed
	}
	return contents, err
}

// Furthest returns how far any of the parts has got in each range's changes.
func Furthest(parts []*Contents) change.Cut {
	cut := change.Cut{}
	for _, part := range parts {
		for id, seq := range part.Applied {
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
func Fill(parts []*Contents, pending map[uint64][]byte) ([]byte, error) {
	whole := Contents{Applied: Furthest(parts), Crossed: change.Cut{}}
	seen := map[string]bool{} // an object whose box meets several parts is in each
	for _, part := range parts {
		whole.TakesBatches = whole.TakesBatches || part.TakesBatches
		items, err := advancePart(part, pending, &whole)
		if err != nil {
			return nil, err
		}
		for _, it := range items {
			if !seen[it.ID] {
				seen[it.ID] = true
				whole.Items = wire.AppendItem(whole.Items, it)
			}
		}
	}
	return wire.Seal(firstFormat, &command{Fill: &whole}), nil
}

// advancePart returns a part's objects as they are at whole.Applied, and raises whole.Crossed to the
// part's last crossings up to there.
func advancePart(part *Contents, pending map[uint64][]byte, whole *Contents) ([]rtrees.Item, error) {
	items, err := unpackItems(part.Items)
	if err != nil {
		return nil, fmt.Errorf("reading the objects of a part: %w", err)
	}
	for id, seq := range part.Crossed {
		whole.Crossed[id] = max(whole.Crossed[id], seq)
	}
	list := itemList{region: part.Region, items: items}
	// The ranges may come in any order: of two that have held an id, the first had delivered everything
	// before the second began.
	for id, changes := range pending {
		err := eachChange(changes, func(c *change.Change) error {
			if c.Seq <= part.Applied[id] || c.Seq > whole.Applied[id] {
				return nil
			}
			if (c.Enters(part.Region) || c.Leaves(part.Region)) && c.Crosses(part.Region) {
				whole.Crossed[id] = max(whole.Crossed[id], c.Seq)
			}
			return list.apply(c)
		})
		if err != nil {
			return nil, fmt.Errorf("reading the pending changes of range %016x: %w", id, err)
		}
	}
	return list.items, nil
}

func unpackItems(packed []byte) (items []rtrees.Item, err error) {
	r := wire.NewReader(packed)
	for r.More() {
		items = append(items, r.Item())
	}
	return items, r.Err()
}

// fill gives a vacant shard its objects and marks. It starts with no history.
func (m *Machine) fill(contents *Contents) error {
	if contents.TakesBatches {
		m.format = batchFormat
	}
	items, err := unpackItems(contents.Items)
	if err == nil {
		err = m.repack(items)
	}
	for _, id := range slices.Sorted(maps.Keys(contents.Applied)) {
		seq := contents.Applied[id]
		m.tracks = append(m.tracks, track{mark: mark{Range: id, Applied: seq, Crossed: contents.Crossed[id]}, forgotten: seq})
	}
	m.vacant = false
	if err != nil {
		return fmt.Errorf("filling the heir of a merge: %w", err)
	}
	return nil
}
