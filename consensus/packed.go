package consensus

import (
	"github.com/hashicorp/raft"

	"github.com/orthant-db/orthant/internal/base/wire"
)

// The messages of every write and every read implement wire.Packer.

func (p place) append(dst []byte) []byte {
	dst = wire.AppendUint(dst, uint64(p.Group))
	return wire.AppendUint(dst, p.Generation)
}

func readPlace(r *wire.Reader) (p place) {
	p.Group = GroupID(r.Uint())
	p.Generation = r.Uint()
	return p
}

func (a *appendRequest) Pack(dst []byte) ([]byte, bool) {
	dst = a.To.At.append(dst)
	dst = wire.AppendBytes(dst, string(a.To.From))
	dst = wire.AppendUint(dst, a.To.Term)
	dst = wire.AppendUint(dst, a.PrevIndex)
	dst = wire.AppendUint(dst, a.PrevTerm)
	dst = wire.AppendUint(dst, a.Commit)
	dst = wire.AppendUint(dst, a.Goal)
	return wire.AppendBytes(dst, a.Entries), true
}

func (a *appendRequest) Unpack(r *wire.Reader) {
	a.To.At = readPlace(r)
	a.To.From = raft.ServerID(r.Bytes())
	a.To.Term = r.Uint()
	a.PrevIndex = r.Uint()
	a.PrevTerm = r.Uint()
	a.Commit = r.Uint()
	a.Goal = r.Uint()
	a.Entries = r.Bytes()
}

func (a *appendReply) Pack(dst []byte) ([]byte, bool) {
	dst = wire.AppendUint(dst, a.Term)
	dst = wire.AppendUint(dst, a.LastIndex)
	return wire.AppendFlags(dst, a.Success, a.NoBackoff), true
}

func (a *appendReply) Unpack(r *wire.Reader) {
	a.Term = r.Uint()
	a.LastIndex = r.Uint()
	r.Flags(&a.Success, &a.NoBackoff)
}

func (p *packedBeats) Pack(dst []byte) ([]byte, bool) {
	dst = wire.AppendBytes(dst, p.From)
	for _, b := range p.Beats {
		dst = b.At.append(dst)
		dst = wire.AppendUint(dst, b.Term)
	}
	return dst, true
}

func (p *packedBeats) Unpack(r *wire.Reader) {
	p.From = string(r.Bytes())
	for r.More() {
		at := readPlace(r)
		p.Beats = append(p.Beats, beat{At: at, Term: r.Uint()})
	}
}

func (t *termsRequest) Pack(dst []byte) ([]byte, bool) {
	for _, p := range t.Places {
		dst = p.append(dst)
	}
	return dst, true
}

func (t *termsRequest) Unpack(r *wire.Reader) {
	for r.More() {
		t.Places = append(t.Places, readPlace(r))
	}
}

func (t *termsReply) Pack(dst []byte) ([]byte, bool) {
	for _, term := range t.Terms {
		dst = wire.AppendUint(dst, term)
	}
	return dst, true
}

func (t *termsReply) Unpack(r *wire.Reader) {
	for r.More() {
		t.Terms = append(t.Terms, r.Uint())
	}
}
