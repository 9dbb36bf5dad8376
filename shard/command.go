package shard

import (
	"github.com/orthant-db/orthant/internal/base/wire"
	"github.com/orthant-db/orthant/partition"
)

// A command is an entry of a shard's log. The tags are stored, so some differ from their fields' names.
type command struct {
	// Changes come from the directory range Range, in order, with none for this region left out.
	Range   uint64 `msgpack:"r,omitempty"`
	Changes []byte `msgpack:"c,omitempty"`
	// Defer sends the changes to the backlog. Any other delivery first packs the backlog into the tree.
	Defer          bool             `msgpack:"d,omitempty"`
	Split          []Heir           `msgpack:"split,omitempty"`
	FreezeForMerge *partition.Shard `msgpack:"surrender,omitempty"`
	Fill           *Contents        `msgpack:"inherit,omitempty"`
	Audit          uint64           `msgpack:"audit,omitempty"`
}

func (c *command) Pack(dst []byte) ([]byte, bool) {
	plain := len(c.Split) == 0 && c.FreezeForMerge == nil && c.Fill == nil && c.Audit == 0
	dst = wire.AppendUint(dst, c.Range)
	dst = wire.AppendFlags(dst, c.Defer)
	return wire.AppendBytes(dst, c.Changes), plain
}

func (c *command) Unpack(r *wire.Reader) {
	c.Range = r.Uint()
	r.Flags(&c.Defer)
	c.Changes = r.Bytes()
}

// Delivery returns the command that applies packed changes, which may be part of a bulk load. Its
// result is empty, unless the shard is frozen or vacant and applied nothing.
func (m *Machine) Delivery(from uint64, changes []byte, bulk bool) []byte {
	if bulk {
		m.NoteLoad()
	}
	return wire.Seal(firstFormat, &command{Range: from, Changes: changes, Defer: m.Loading()})
}

// PackBacklog returns the command that packs the backlog into the tree. Its result is like that of a delivery.
func PackBacklog() []byte { return wire.Seal(firstFormat, &command{}) }
