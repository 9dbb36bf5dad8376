package directory

import (
	"errors"

	"github.com/orthant-db/orthant/internal/store"
	"github.com/orthant-db/orthant/internal/wire"
	"github.com/orthant-db/orthant/rtrees"
)

// An entry is an id's version and box. The zero entry is an absent id.
type entry struct {
	version uint64
	box     rtrees.Box
}

// entries is the table of ids: on disk, under those changed since the last checkpoint.
type entries struct {
	records *store.Space
	recent  map[string]entry
	frozen  map[string]entry // being written by a checkpoint
	cost    int              // of recent, as a transaction
}

func entryKey(id string) []byte { return append([]byte{entryTag}, id...) }

func (t *entries) get(id string) (entry, error) {
	if e, ok := t.recent[id]; ok {
		return e, nil
	}
	if e, ok := t.frozen[id]; ok {
		return e, nil
	}
	record, err := t.records.Get(entryKey(id))
	if errors.Is(err, store.ErrNotFound) {
		return entry{}, nil
	}
	if err != nil {
		return entry{}, err
	}
	r := wire.NewReader(record)
	return entry{version: r.Uint(), box: r.Box()}, r.Err()
}

func (t *entries) set(id string, e entry) {
	// Counting every write, not every id, also bounds the decoded batches that the boxes keep alive.
	t.recent[id] = e
	t.cost += store.Cost(len(id), 16*len(e.box.Min))
}

func (t *entries) freeze() map[string]entry {
	t.frozen, t.recent, t.cost = t.recent, make(map[string]entry, len(t.recent)), 0
	return t.frozen
}

// record returns the stored form of the entry, which is nil for an absent id.
func (e entry) record() []byte {
	if e.version == 0 {
		return nil
	}
	return wire.AppendBox(wire.AppendUint(make([]byte, 0, 12+8*len(e.box.Min)), e.version), e.box)
}
