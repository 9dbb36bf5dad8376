package ids

import "github.com/orthant-db/orthant/internal/base/wire"

// A page is a stored page of entries, with marks that let a lookup skip most of it. It never changes.
type page struct {
	packed []byte
	// marks are at about even distances. One with the offset 0 is unused.
	marks [7]mark
}

// A mark is where an entry starts, with its id's hash.
type mark struct {
	hash   uint64
	offset int
}

func newPage(packed []byte) page {
	p := page{packed: packed}
	entries := wire.NewReader(packed)
	for next := 0; next < len(p.marks) && entries.More(); {
		offset := len(packed) - len(entries.Rest())
		id := entries.Bytes()
		entries.Bytes()
		if offset > (next+1)*len(packed)/(len(p.marks)+1) {
			p.marks[next] = mark{hashOf(id), offset}
			next++
		}
	}
	return p
}

// from returns the entries from some way before the first that may have a hash.
func (p *page) from(hash uint64) []byte {
	start := 0
	for _, m := range p.marks {
		if m.hash < hash {
			start = max(start, m.offset)
		}
	}
	return p.packed[start:]
}

func (p *page) find(id string, hash uint64) (value []byte, found bool, err error) {
	entries := wire.NewReader(p.from(hash))
	for entries.More() {
		have := entries.Bytes()
		value := entries.Bytes()
		if string(have) == id {
			return value, true, entries.Err()
		}
	}
	return nil, false, entries.Err()
}
