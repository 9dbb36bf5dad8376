package consensus

import (
	"github.com/hashicorp/raft"

	"github.com/orthant-db/orthant/internal/base/wire"
)

// The messages of every write and every read implement wire.Packer.

func (p place) append(dst []byte) []byte {
	return wire.AppendUint(wire.AppendUint(dst, uint64(p.Group)), p.Generation)
}

func readPlace(r *wire.Reader) place { return place{GroupID(r.Uint()), r.Uint()} }

func (a *appendRequest) Pack(dst []byte) ([]byte, bool) {
	dst = wire.AppendUint(wire.AppendBytes(a.To.At.append(dst), string(a.To.From)), a.To.Term)
	dst = wire.AppendUint(wire.AppendUint(wire.AppendUint(wire.AppendUint(dst, a.PrevIndex), a.PrevTerm), a.Commit), a.Goal)
	return wire.AppendBytes(dst, a.Entries), true
}

func (a *appendRequest) Unpack(r *wire.Reader) {
	a.To = envelope{At: readPlace(r), From: raft.ServerID(r.Bytes()), Term: r.Uint()}
	a.PrevIndex, a.PrevTerm, a.Commit, a.Goal, a.Entries = r.Uint(), r.Uint(), r.Uint(), r.Uint(), r.Bytes()
}

func (a *appendReply) Pack(dst []byte) ([]byte, bool) {
	return wire.AppendFlags(wire.AppendUint(wire.AppendUint(dst, a.Term), a.LastIndex), a.Success, a.NoBackoff), true
}

func (a *appendReply) Unpack(r *wire.Reader) {
	a.Term, a.LastIndex = r.Uint(), r.Uint()
	r.Flags(&a.Success, &a.NoBackoff)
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
