package shard

import (
	"github.com/orthant-db/orthant/internal/base/wire"
)

// This file has the command by which a leader commits what it has staged. internal/node/staging describes
// the whole protocol.

// A Delivery is packed changes of one directory range, in order, with none for the shard's region left out.
type Delivery struct {
	Range   uint64
	Changes []byte
}

// A batch is the only command of format 2.
type batch struct {
	Deliveries []Delivery
	// Open lists all the ranges that the shard is open for afterwards.
	Open []uint64
	// Defer sends the changes to the backlog. Any other batch first packs the backlog into the tree.
	Defer bool
}

func (b *batch) Pack(dst []byte) ([]byte, bool) {
	size := 0
	for _, d := range b.Deliveries {
		size += len(d.Changes) + 16
	}
	dst = wire.Grow(dst, size)
	dst = wire.AppendFlags(dst, b.Defer)
	dst = wire.AppendUint(dst, uint64(len(b.Open)))
	for _, id := range b.Open {
		dst = wire.AppendUint(dst, id)
	}
	for _, d := range b.Deliveries {
		dst = wire.AppendUint(dst, d.Range)
		dst = wire.AppendBytes(dst, d.Changes)
	}
	return dst, true
}

func (b *batch) Unpack(r *wire.Reader) {
	r.Flags(&b.Defer)
	for range r.Count() {
		b.Open = append(b.Open, r.Uint())
	}
	for r.More() {
		b.Deliveries = append(b.Deliveries, Delivery{Range: r.Uint(), Changes: r.Bytes()})
	}
}

// Batch returns the command that applies deliveries, and leaves the shard open for just the given ranges.
// Only replicas that read format 2 can apply it. Its result is like that of Machine.Delivery.
func (m *Machine) Batch(deliveries []Delivery, open []uint64) []byte {
	return wire.Seal(batchFormat, &batch{Deliveries: deliveries, Open: open, Defer: m.Loading()})
}

func (m *Machine) applyBatch(data []byte) ([]byte, error) {
	b, err := wire.Decode[batch](data)
	if err != nil {
		return nil, err
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.dropsInSilence() {
		return nil, nil
	}
	if m.heirs != nil || m.vacant {
		return refused, nil
	}
	m.format = batchFormat
	m.open = b.Open
	if err := m.deliver(b.Deliveries, b.Defer); err != nil {
		return nil, err
	}
	m.publish()
	return nil, nil
}

// TakesBatches reports whether the shard has applied a batch, which shows that all its replicas read them.
func (v *View) TakesBatches() bool { return v.format >= batchFormat }

// OpenRanges returns the ranges that may have been given a receipt for changes that are not committed.
func (v *View) OpenRanges() []uint64 { return v.open }

// Mark returns the number of the last change of a range that the replica has applied.
func (m *Machine) Mark(rangeID uint64) uint64 {
	m.viewMu.Lock()
	defer m.viewMu.Unlock()
	for i := range m.view.tracks {
		if t := &m.view.tracks[i]; t.Range == rangeID {
			return t.Applied
		}
	}
	return 0
}
