package shard

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/base/wire"
	"github.com/orthant-db/orthant/internal/model/change"
	"github.com/orthant-db/orthant/internal/model/object"
	"github.com/orthant-db/orthant/internal/store"
	"github.com/orthant-db/orthant/rtrees"
)

// Remains read a replica's checkpoint and commands without applying anything, so that a damaged record costs
// only what it holds. internal/node/salvage makes a collection of what they find.
type Remains struct {
	Identity Identity
	// Applied has the last change of each range in the checkpoint.
	Applied change.Cut
	// Vacant and Heirs are as in a View. Read keeps them up to date.
	Vacant bool
	Heirs  []Heir

	root  *root
	pages *pages
	fill  *Contents // takes the place of a vacant checkpoint
}

// OpenRemains returns the remains that a root record describes.
func OpenRemains(records *store.Space, record []byte) (*Remains, error) {
	r, err := wire.Unseal[root]("a shard", batchFormat, record)
	if err != nil {
		return nil, err
	}
	remains := &Remains{Identity: r.Identity, Applied: change.Cut{}, Vacant: r.Vacant, Heirs: r.Heirs, root: r, pages: &pages{records: records}}
	for _, m := range r.Marks {
		remains.Applied[m.Range] = m.Applied
	}
	return remains, nil
}

// Read gives visit each change that a command delivers, with the range that made it. If the command fills a
// vacant shard, what it brings counts as the checkpoint from then on.
//
// It takes a freeze at its word, which the machine may refuse. Either way the replica has the objects of the heirs.
func (r *Remains) Read(data []byte, visit func(rangeID uint64, c *change.Change) error) error {
	body, err := wire.Versioned("a shard command", batchFormat, data)
	if err != nil {
		return err
	}
	var deliveries []Delivery
	if data[0] == batchFormat {
		b, err := wire.Decode[batch](body)
		if err != nil {
			return err
		}
		deliveries = b.Deliveries
	} else {
		cmd, err := wire.Decode[command](body)
		if err != nil {
			return err
		}
		r.follow(cmd)
		deliveries = []Delivery{{Range: cmd.Range, Changes: cmd.Changes}}
	}
	for _, d := range deliveries {
		if err := eachChange(d.Changes, func(c *change.Change) error { return visit(d.Range, c) }); err != nil {
			return err
		}
	}
	return nil
}

func (r *Remains) follow(cmd *command) {
	switch {
	case cmd.Fill != nil && r.Vacant:
		r.fill = cmd.Fill
		r.Applied = cmd.Fill.Applied
		r.Vacant = false
	case cmd.FreezeForMerge != nil:
		r.Heirs = append(r.Heirs, Heir{Shard: *cmd.FreezeForMerge})
	default:
		r.Heirs = append(r.Heirs, cmd.Split...)
	}
}

// Checkpoint gives visit each object of the checkpoint, as the change that wrote it, and each change of the
// backlog. An object may come twice. It goes on past damage, and then returns the first fault.Corrupt that it met.
func (r *Remains) Checkpoint(visit func(*change.Change) error) error {
	// Only the object itself has its version in a tree, or in the backlog with which an heir starts.
	visitNumbered := func(c *change.Change) error {
		if c.Places() {
			if err := object.CheckData(c.To.Data); err != nil {
				return err
			}
			c.Seq = object.Version(c.To.Data)
		}
		return visit(c)
	}
	visitItems := func(items []rtrees.Item) error {
		for _, it := range items {
			if err := visitNumbered(&change.Change{To: it}); err != nil {
				return err
			}
		}
		return nil
	}
	if r.fill != nil {
		items, err := unpackItems(r.fill.Items)
		return cmp.Or(visitItems(items), err)
	}
	var damage firstDamage
	if err := damage.note(r.readTree(visitItems)); err != nil {
		return err
	}
	for n := r.root.Backlog.First; n < r.root.Backlog.End; n++ {
		packed, err := r.pages.load(chunkTag, n)
		if err == nil {
			err = eachChange(packed, visitNumbered)
		}
		if err := damage.note(err); err != nil {
			return err
		}
	}
	return damage.err
}

func (r *Remains) readTree(visit func([]rtrees.Item) error) error {
	options := r.Identity.Definition.TreeOptions()
	options.Store = r.pages
	var items []rtrees.Item
	tree, err := rtrees.Open(options, r.root.Tree)
	if err == nil {
		items, err = tree.Snapshot().Items()
	}
	if err == nil {
		return visit(items)
	}
	if fault.CodeOf(err) != fault.Corrupt {
		return err
	}
	damage := firstDamage{fmt.Errorf("reading the tree: %w", err)}
	for _, id := range r.livePages() {
		items, err := rtrees.PageItems(options, id)
		if err := cmp.Or(damage.note(err), damage.note(visit(items))); err != nil {
			return err
		}
	}
	return damage.err
}

// livePages lists the stored pages that are in the checkpoint's tree, without following its links.
func (r *Remains) livePages() (ids []rtrees.PageID) {
	garbage := slices.Sorted(slices.Values(r.root.Garbage))
	cursor := r.pages.records.Scan(store.Key(pageTag))
	defer cursor.Close()
	for cursor.Next() {
		id := store.Number(cursor.Key(), 0)
		_, freed := slices.BinarySearch(garbage, id)
		if id < r.root.NextPage && !freed {
			ids = append(ids, rtrees.PageID(id))
		}
	}
	return ids
}

// A firstDamage keeps the first fault.Corrupt of a reading that goes on past it.
type firstDamage struct{ err error }

// note returns any other error, which ends the reading.
func (d *firstDamage) note(err error) error {
	if fault.CodeOf(err) != fault.Corrupt {
		return err
	}
	d.err = cmp.Or(d.err, err)
	return nil
}
