package raftlog

import (
	"bytes"
	"testing"

	"github.com/hashicorp/raft"

	"github.com/orthant-db/orthant/internal/base/wire"
)

// Whatever is read as an entry comes back the same, and no part of it passes for an entry.
func FuzzEntry(f *testing.F) {
	f.Add(AppendEntry(nil, &raft.Log{Term: 3, Data: []byte("command")}))
	f.Add(AppendEntry(nil, &raft.Log{Term: 1 << 60, Type: raft.LogNoop}))
	f.Fuzz(func(t *testing.T, data []byte) {
		r := wire.NewReader(data)
		entry := ReadEntry(r, 7)
		if r.Err() != nil {
			return
		}
		packed := AppendEntry(nil, &entry)
		r = wire.NewReader(packed)
		if again := ReadEntry(r, 7); r.Err() != nil || r.More() || again.Term != entry.Term || again.Type != entry.Type || !bytes.Equal(again.Data, entry.Data) {
			t.Fatalf("%+v came back as %+v: %v", entry, again, r.Err())
		}
		r = wire.NewReader(packed[:len(packed)-1])
		ReadEntry(r, 7)
		if r.Err() == nil {
			t.Fatalf("%x is accepted without its last byte", packed)
		}
	})
}
