package protocol

import (
	"github.com/orthant-db/orthant/internal/base/wire"
	"github.com/orthant-db/orthant/internal/directory"
	"github.com/orthant-db/orthant/internal/model/change"
	"github.com/orthant-db/orthant/internal/model/query"
)

// Pack implements wire.Packer.
func (q *QueryRequest) Pack(dst []byte) ([]byte, bool) {
	dst = wire.AppendUint(dst, q.Group)
	dst = wire.AppendFlags(dst, q.Rewind)
	dst = wire.AppendUint(dst, uint64(len(q.Cut)))
	for id, seq := range q.Cut {
		dst = wire.AppendUint(dst, id)
		dst = wire.AppendUint(dst, seq)
	}
	dst = q.Prior.Append(dst)
	return q.Query.Append(dst)
}

// Unpack implements wire.Packer.
func (q *QueryRequest) Unpack(r *wire.Reader) {
	q.Group = r.Uint()
	r.Flags(&q.Rewind)
	q.Cut = change.Cut{}
	for range r.Count() {
		id := r.Uint()
		q.Cut[id] = r.Uint()
	}
	q.Prior = query.ReadPrior(r)
	q.Query = query.ReadQuery(r)
}

// Pack implements wire.Packer.
func (q *QueryReply) Pack(dst []byte) ([]byte, bool) {
	dst = wire.AppendFlags(dst, q.Unsettled)
	return q.Partial.Append(dst), len(q.Heirs) == 0
}

// Unpack implements wire.Packer.
func (q *QueryReply) Unpack(r *wire.Reader) {
	r.Flags(&q.Unsettled)
	q.Partial = query.ReadPartial(r)
}

// Pack implements wire.Packer.
func (w *WriteRequest) Pack(dst []byte) ([]byte, bool) {
	dst = wire.AppendUint(dst, w.Group)
	return w.Write.Append(dst)
}

// Unpack implements wire.Packer.
func (w *WriteRequest) Unpack(r *wire.Reader) {
	w.Group = r.Uint()
	w.Write = directory.ReadWrite(r)
}

// Pack implements wire.Packer.
func (d *DeliverRequest) Pack(dst []byte) ([]byte, bool) {
	dst = wire.AppendUint(dst, d.Group)
	dst = wire.AppendUint(dst, d.Range)
	dst = wire.AppendFlags(dst, d.Bulk, d.Continues, d.Commit)
	dst = wire.AppendBytes(dst, d.Changes)
	if d.Term != 0 {
		dst = wire.AppendUint(dst, d.Term)
	}
	return dst, true
}

// Unpack implements wire.Packer.
func (d *DeliverRequest) Unpack(r *wire.Reader) {
	d.Group = r.Uint()
	d.Range = r.Uint()
	r.Flags(&d.Bulk, &d.Continues, &d.Commit)
	d.Changes = r.Bytes()
	if r.More() {
		d.Term = r.Uint()
	}
}

// Pack implements wire.Packer. Format 1 has no packed form of this message.
func (d *DeliverReply) Pack(dst []byte) ([]byte, bool) {
	dst = wire.AppendUint(dst, d.Term)
	dst = wire.AppendUint(dst, d.Committed)
	return wire.AppendFlags(dst, d.Restart), d.Term != 0 && len(d.Heirs) == 0
}

// Unpack implements wire.Packer.
func (d *DeliverReply) Unpack(r *wire.Reader) {
	d.Term = r.Uint()
	d.Committed = r.Uint()
	r.Flags(&d.Restart)
}
