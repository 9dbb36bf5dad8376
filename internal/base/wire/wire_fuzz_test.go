package wire

import (
	"bytes"
	"testing"

	"github.com/orthant-db/orthant/rtrees"
)

// Whatever is read as an item is written and read again without change.
func FuzzItem(f *testing.F) {
	f.Add(AppendItem(nil, rtrees.Item{ID: "a", Box: rtrees.Point(1, 2), Measures: []float64{3}, Data: []byte("data")}))
	f.Add(AppendItem(nil, rtrees.Item{ID: "b", Box: rtrees.Box{Min: []float64{0}, Max: []float64{1}}}))
	f.Fuzz(func(t *testing.T, data []byte) {
		r := NewReader(data)
		it := r.Item()
		if r.Err() != nil {
			return
		}
		packed := AppendItem(nil, it)
		r = NewReader(packed)
		if again := r.Item(); r.Err() != nil || r.More() || len(it.Box.Min) != len(it.Box.Max) || !bytes.Equal(AppendItem(nil, again), packed) {
			t.Fatalf("%+v came back as %+v: %v", it, again, r.Err())
		}
	})
}

// A message is refused, or holds no more elements than it has bytes, and is accepted when sent on.
func FuzzMessage(f *testing.F) {
	type message struct {
		Name  string            `msgpack:"n"`
		Data  []byte            `msgpack:"d"`
		Marks map[uint64]uint64 `msgpack:"m"`
		Box   []float64         `msgpack:"b"`
		Parts []*message        `msgpack:"p"`
	}
	f.Add(Seal(1, &message{"a", []byte{1}, map[uint64]uint64{1: 1 << 40}, []float64{0.5}, []*message{{Name: "b"}, nil}}))
	f.Fuzz(func(t *testing.T, data []byte) {
		m, err := Unseal[message]("a message", 1, data)
		if err != nil {
			return
		}
		if len(m.Name)+len(m.Data)+len(m.Marks)+len(m.Box)+len(m.Parts) > len(data) {
			t.Fatalf("%d bytes became %+v", len(data), m)
		}
		if again, err := Unseal[message]("a message", 1, Seal(1, m)); err != nil || again.Name != m.Name || !bytes.Equal(again.Data, m.Data) {
			t.Fatalf("%+v came back as %+v: %v", m, again, err)
		}
	})
}
