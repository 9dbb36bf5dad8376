package shard

import (
	"github.com/orthant-db/orthant/internal/base/wire"
	"github.com/orthant-db/orthant/partition"
)

type command struct {
	// Changes come from the directory range Range, in order, with none for this region left out.
	Range   uint64 `msgpack:"r,omitempty"`
	Changes []byte `msgpack:"c,omitempty"`
	// Defer sends the changes to the backlog. Any other delivery first absorbs that.
	Defer          bool             `msgpack:"d,omitempty"`
	Split          []Heir           `msgpack:"split,omitempty"`
	FreezeForMerge *partition.Shard `msgpack:"surrender,omitempty"`
	Fill           *Contents        `msgpack:"inherit,omitempty"`
	Audit          uint64           `msgpack:"audit,omitempty"`
}

func (c *command) Pack(dst []byte) ([]byte, bool) {
	plain := len(c.Split) == 0 && c.FreezeForMerge == nil && c.Fill == nil && c.Audit == 0
	return wire.AppendBytes(wire.AppendFlags(wire.AppendUint(dst, c.Range), c.Defer), c.Changes), plain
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
		m.loaded.renew(loadedFor)
	}
	return wire.Seal(formatVersion, &command{Range: from, Changes: changes, Defer: m.Loading()})
}

// PackBacklog returns the command that brings the tree up to date. Its result is as that of a delivery.
func PackBacklog() []byte { return wire.Seal(formatVersion, &command{}) }
