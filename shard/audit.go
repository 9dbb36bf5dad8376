package shard

import (
	"fmt"

	"github.com/orthant-db/orthant/internal/base/wire"
	"github.com/orthant-db/orthant/internal/model/audit"
	"github.com/orthant-db/orthant/internal/model/object"
	"github.com/orthant-db/orthant/partition"
)

// Audit returns the command at which each replica keeps a view under a name, which is not 0.
func Audit(name uint64) []byte { return wire.Seal(firstFormat, &command{Audit: name}) }

// Audits returns the views that the replica keeps.
func (m *Machine) Audits() *audit.Shelf[*View] { return &m.audits }

// Inspect checks the tree and its objects. It returns their bound, and a digest of what replicas must
// agree on, whose count is that of the objects.
func (v *View) Inspect() (audit.Digest, partition.Bound, error) {
	if err := v.Tree.Check(); err != nil {
		return audit.Digest{}, partition.Bound{}, err
	}
	items, err := v.items()
	var objects, marks audit.Digest
	var record []byte
	for _, it := range items {
		if err == nil && !v.Identity().Shard.Region.Meets(it.Box) {
			err = fmt.Errorf("object %q lies outside the shard's region", it.ID)
		} else if err == nil {
			err = object.CheckData(it.Data)
		}
		record = wire.AppendItem(record[:0], it)
		objects.Add(record)
	}
	for _, t := range v.tracks {
		marks.Add(wire.Append(nil, &t.mark))
	}
	return objects.Plus(audit.Digest{Sum: marks.Sum}), partition.BoundOf(items...), err
}

// Tally adds the objects to a tally.
func (v *View) Tally(t *audit.Tally) error {
	items, err := v.Tree.Items()
	for _, it := range items {
		t.Add(it.ID, object.Version(it.Data), it.Box)
	}
	return err
}
