package protocol

import (
	"github.com/orthant-db/orthant/internal/base/wire"
	"github.com/orthant-db/orthant/internal/directory"
	"github.com/orthant-db/orthant/internal/model/change"
	"github.com/orthant-db/orthant/internal/model/query"
)

// Pack implements wire.Packer.
func (q *QueryRequest) Pack(dst []byte) ([]byte, bool) {
	dst = wire.AppendUint(wire.AppendFlags(wire.AppendUint(dst, q.Group), q.Rewind), uint64(len(q.Cut)))
	for id, seq := range q.Cut {
		dst = wire.AppendUint(wire.AppendUint(dst, id), seq)
	}
	return q.Query.Append(q.Prior.Append(dst))
}

// Unpack implements wire.Packer.
func (q *QueryRequest) Unpack(r *wire.Reader) {
	q.Group, q.Cut = r.Uint(), change.Cut{}
	r.Flags(&q.Rewind)
	for range r.Count() {
		id := r.Uint()
		q.Cut[id] = r.Uint()
	}
	q.Prior, q.Query = query.ReadPrior(r), query.ReadQuery(r)
}

// Pack implements wire.Packer.
func (q *QueryReply) Pack(dst []byte) ([]byte, bool) {
	return q.Partial.Append(wire.AppendFlags(dst, q.Unsettled)), len(q.Heirs) == 0
}

// Unpack implements wire.Packer.
func (q *QueryReply) Unpack(r *wire.Reader) {
	r.Flags(&q.Unsettled)
	q.Partial = query.ReadPartial(r)
}

// Pack implements wire.Packer.
func (w *WriteRequest) Pack(dst []byte) ([]byte, bool) {
	return w.Write.Append(wire.AppendUint(dst, w.Group))
}

// Unpack implements wire.Packer.
func (w *WriteRequest) Unpack(r *wire.Reader) { w.Group, w.Write = r.Uint(), directory.ReadWrite(r) }

// Pack implements wire.Packer.
func (d *DeliverRequest) Pack(dst []byte) ([]byte, bool) {
	return wire.AppendBytes(wire.AppendFlags(wire.AppendUint(wire.AppendUint(dst, d.Group), d.Range), d.Bulk), d.Changes), true
}

// Unpack implements wire.Packer.
func (d *DeliverRequest) Unpack(r *wire.Reader) {
	d.Group, d.Range = r.Uint(), r.Uint()
	r.Flags(&d.Bulk)
	d.Changes = r.Bytes()
}
