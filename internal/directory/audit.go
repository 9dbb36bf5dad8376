package directory

import (
	"slices"

	"github.com/orthant-db/orthant/internal/base/wire"
	"github.com/orthant-db/orthant/internal/directory/ids"
	"github.com/orthant-db/orthant/internal/model/audit"
	"github.com/orthant-db/orthant/internal/model/change"
	"github.com/orthant-db/orthant/rtrees"
)

// A Standing is how far a range has got, and which ranges it had split off by then.
type Standing struct {
	Seq      uint64  `msgpack:"seq"`
	Children []Child `msgpack:"children,omitempty"`
}

// A Snapshot is a range as it was at an audit.
type Snapshot struct {
	standing Standing
	hashes   Span
	outbox   []*change.Change
	table    *ids.Snapshot
}

// EncodeAudit returns the command at which each replica keeps a Snapshot under a name, which is not 0.
// Its result is a Standing in msgpack.
func EncodeAudit(name uint64) []byte { return wire.Seal(formatVersion, &command{Audit: name}) }

func (m *Machine) audit(name uint64) *Standing {
	s := &Snapshot{
		standing: Standing{Seq: m.state.Seq, Children: m.state.Children},
		hashes:   m.state.Hashes,
		outbox:   slices.Clone(m.outbox),
		table:    m.ids.Snapshot(),
	}
	m.audits.Put(name, s)
	return &s.standing
}

// Audits returns the snapshots that the replica keeps.
func (m *Machine) Audits() *audit.Shelf[*Snapshot] { return &m.audits }

// Retain implements audit.State.
func (s *Snapshot) Retain() *Snapshot {
	s.table.Retain()
	return s
}

// Release implements audit.State.
func (s *Snapshot) Release() { s.table.Release() }

// Each calls fn for each id of the range.
func (s *Snapshot) Each(fn func(id string, version uint64, box rtrees.Box) error) error {
	return s.table.Each(s.hashes.First, s.hashes.Last, func(id, value []byte) error {
		e, err := entryOf(value, new(wire.Reader))
		if err != nil {
			return err
		}
		return fn(string(id), e.version, e.box)
	})
}

// Digest sums up what replicas must agree on: a record for each id, which is the count.
func (s *Snapshot) Digest() (audit.Digest, error) {
	var tally audit.Tally
	err := s.Each(func(id string, version uint64, box rtrees.Box) error {
		tally.Add(id, version, box)
		return nil
	})
	var rest audit.Digest
	record := wire.Append(nil, &s.standing)
	record = wire.Append(record, &s.hashes)
	rest.Add(record)
	for _, c := range s.outbox {
		rest.Add(c.Append(nil))
	}
	return tally.Digest.Plus(audit.Digest{Sum: rest.Sum}), err
}
