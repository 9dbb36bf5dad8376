package catalog

import (
	"slices"

	"github.com/orthant-db/orthant/internal/model/change"
	"github.com/orthant-db/orthant/partition"
)

// A Merge is neighbouring shards on their way to becoming one. While it is listed, they begin no move
// or split; a split that one of them had begun already cancels the merge. The whole
// protocol is described in internal/node/reshape/merge.go.
type Merge struct {
	Heir  partition.Shard `msgpack:"heir"`
	Parts []uint64        `msgpack:"parts"`
	// Ready lists the parts that are known not to have split.
	Ready  []uint64 `msgpack:"ready"`
	Agreed bool     `msgpack:"agreed"`
	// Settled has, for each range, a sequence number up to which it had delivered to all parts before any was frozen.
	Settled change.Cut `msgpack:"settled,omitempty"`
	// Begun is the catalog's version when it listed the merge. In a proposal it is the version planned on.
	Begun uint64 `msgpack:"begun"`
}

// A MergeStep advances the merge into Heir.
type MergeStep struct {
	Heir uint64 `msgpack:"heir"`
	// Ready comes from the leader of that part; Agree and Finish from the heir's; Cancel from anyone.
	Ready  uint64 `msgpack:"ready,omitempty"`
	Agree  bool   `msgpack:"agree,omitempty"`
	Finish bool   `msgpack:"finish,omitempty"`
	Cancel bool   `msgpack:"cancel,omitempty"`
	// Settled comes with Agree.
	Settled change.Cut `msgpack:"settled,omitempty"`
}

// NewMerge returns the proposal to make one shard of a subtree, on the nodes of its first.
func (v *View) NewMerge(parts *partition.Map) Merge {
	m := Merge{Begun: v.Version, Heir: partition.Shard{ID: NewGroupID(), Region: parts.Region, Replicas: parts.At(parts.Region.Min).Replicas}}
	for s := range parts.All() {
		m.Parts = append(m.Parts, s.ID)
		m.Heir.Epoch = max(m.Heir.Epoch, s.Epoch+1)
	}
	return m
}

func (m *Merge) involves(group uint64) bool {
	return m.Heir.ID == group || slices.Contains(m.Parts, group)
}

// Merge returns the merge of which a shard is a part or the heir, or nil.
func (v *View) Merge(collection, group uint64) *Merge {
	if c := v.byID[collection]; c != nil {
		if i := slices.IndexFunc(c.Merges, func(m Merge) bool { return m.involves(group) }); i >= 0 {
			return &c.Merges[i]
		}
	}
	return nil
}

// merging reports whether a move's group is in a merge.
func (v *View) merging(m Move) bool {
	for id := range v.byID {
		if v.Merge(id, m.Group) != nil {
			return true
		}
	}
	return false
}

// propose takes merges only if the collection is as they were planned on, so they are subtrees of one tree.
func (v *View) propose(u *Update, c *Collection, merges []Merge) *Update {
	if len(c.Merges) > 0 || c.Version > merges[0].Begun {
		return nil
	}
	header := c.Header
	for _, m := range merges {
		if !slices.ContainsFunc(m.Parts, func(id uint64) bool { return v.Move(id) != nil }) {
			m.Begun = u.Version
			header.Merges = append(header.Merges, m)
		}
	}
	return u.change(header, nil)
}

func (c *Collection) step(u *Update, step *MergeStep) *Update {
	i := slices.IndexFunc(c.Merges, func(m Merge) bool { return m.Heir.ID == step.Heir })
	if i < 0 {
		return nil
	}
	header := c.Header
	header.Merges = slices.Clone(c.Merges)
	switch m := &header.Merges[i]; {
	case slices.Contains(m.Parts, step.Ready) && !slices.Contains(m.Ready, step.Ready):
		m.Ready = append(slices.Clone(m.Ready), step.Ready)
	case step.Agree && !m.Agreed && len(m.Ready) == len(m.Parts):
		m.Agreed = true
		m.Settled = step.Settled
		m.Heir = c.heir(m)
	case step.Finish && m.Agreed:
		heir := c.heir(m) // the parts' bounds may have widened since
		header.Merges = slices.Delete(header.Merges, i, i+1)
		return u.change(header, []partition.Shard{heir})
	case step.Cancel && !m.Agreed:
		header.Merges = slices.Delete(header.Merges, i, i+1)
	default:
		return nil
	}
	return u.change(header, nil)
}

// heir returns the heir with all that is published of the parts.
func (c *Collection) heir(m *Merge) partition.Shard {
	heir := m.Heir
	for s := range c.Shards.Where(heir.Region.Overlaps) {
		heir.Bound = heir.Bound.Union(s.Bound)
		heir.Narrowed = max(heir.Narrowed, s.Narrowed)
	}
	return heir
}
