// Package audit holds what a check of a cluster compares: digests of sets of objects, and the
// states of which they are taken.
package audit

import (
	"github.com/cespare/xxhash/v2"

	"github.com/orthant-db/orthant/internal/base/wire"
	"github.com/orthant-db/orthant/rtrees"
)

// A Digest sums up a set of records, in any order. The digest of a union is the sum of its parts'.
type Digest struct {
	Count int64  `msgpack:"count"`
	Sum   uint64 `msgpack:"sum"`
}

// Add adds a record.
func (d *Digest) Add(record []byte) {
	d.Count++
	d.Sum += xxhash.Sum64(record)
}

// Plus returns the digest of both sets.
func (d Digest) Plus(o Digest) Digest { return Digest{d.Count + o.Count, d.Sum + o.Sum} }

// maxListings is the most objects that one group lists, so that a check can name those that differ.
const maxListings = 1 << 18

// A Tally sums up what both the directory and the shards know of objects: id, version and box.
type Tally struct {
	Digest Digest `msgpack:"digest"`
	// Listings has the digest of each object by its id, up to maxListings. Add fills it only if the
	// caller has made the map.
	Listings map[string]uint64 `msgpack:"listings,omitempty"`

	record []byte
}

// Add adds an object.
func (t *Tally) Add(id string, version uint64, box rtrees.Box) {
	t.record = wire.AppendBytes(t.record[:0], id)
	t.record = wire.AppendUint(t.record, version)
	t.record = wire.AppendBox(t.record, box)
	t.Digest.Add(t.record)
	if t.Listings != nil && len(t.Listings) < maxListings {
		t.Listings[id] += xxhash.Sum64(t.record)
	}
}

// Whole reports whether the listings have every object.
func (t *Tally) Whole() bool { return len(t.Listings) < maxListings }
