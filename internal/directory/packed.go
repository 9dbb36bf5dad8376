package directory

import "github.com/orthant-db/orthant/internal/base/wire"

// Append appends the packed form of a write that has no condition, and else reports false.
func (w *Write) Append(dst []byte) ([]byte, bool) {
	if !w.If.IsZero() {
		return dst, false
	}
	dst = wire.AppendUint(dst, w.Session)
	dst = wire.AppendUint(dst, w.Number)
	dst = wire.AppendUint(dst, w.BoundsVersion)
	dst = wire.AppendUint(dst, uint64(w.Count))
	return wire.AppendBytes(dst, w.Items), true
}

// ReadWrite reads what Write.Append wrote.
func ReadWrite(r *wire.Reader) Write {
	return Write{Session: r.Uint(), Number: r.Uint(), BoundsVersion: r.Uint(), Count: int(r.Uint()), Items: r.Bytes()}
}

func (c *command) Pack(dst []byte) ([]byte, bool) {
	if c.Write == nil || len(c.Delivered) > 0 || c.Split != nil || c.Release != 0 || c.Audit != 0 {
		return dst, false
	}
	return c.Write.Append(dst)
}

func (c *command) Unpack(r *wire.Reader) { c.Write = new(ReadWrite(r)) }

// Pack implements wire.Packer.
func (o *Outcome) Pack(dst []byte) ([]byte, bool) {
	dst = wire.AppendUint(dst, uint64(o.Status))
	dst = wire.AppendUint(dst, o.Span.First)
	dst = wire.AppendUint(dst, o.Span.Last)
	return dst, len(o.Children) == 0
}

// Unpack implements wire.Packer.
func (o *Outcome) Unpack(r *wire.Reader) {
	o.Status = Status(r.Uint())
	o.Span.First = r.Uint()
	o.Span.Last = r.Uint()
}
