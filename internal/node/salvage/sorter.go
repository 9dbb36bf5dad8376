package salvage

import (
	"context"
	"encoding/binary"
	"fmt"
	"log/slog"

	"github.com/orthant-db/orthant/internal/base/wire"
	"github.com/orthant-db/orthant/internal/directory"
	"github.com/orthant-db/orthant/internal/store"
)

const sightingTag = 's' // collection, hash, then the id, version, origin, asOf and tail

// scratchReserve is the free space at which sorting fails. Badger would crash on a full disk.
const scratchReserve = 64 << 20

// A sorter brings each id's sightings together, in a scratch database, since they need not fit in memory.
type sorter struct {
	db    *store.DB
	batch *store.Batch
	dir   string
}

func openSorter(dir string, log *slog.Logger) (*sorter, error) {
	db, err := store.Open(dir, log)
	if err != nil {
		return nil, fmt.Errorf("making a scratch database: %w", err)
	}
	impatient, cancel := context.WithCancel(context.Background())
	cancel() // so that a commit fails, and does not wait for room
	db.KeepFree(impatient, scratchReserve)
	return &sorter{db: db, batch: db.NewBatch(), dir: dir}, nil
}

func (s *sorter) add(collection uint64, seen sighting) error {
	key := store.Key(sightingTag, collection, directory.Hash(seen.item.ID))
	key = wire.AppendBytes(key, seen.item.ID)
	key = binary.BigEndian.AppendUint64(key, seen.version)
	key = append(key, byte(seen.origin))
	key = wire.AppendUint(key, seen.asOf)
	key = wire.AppendUint(key, uint64(seen.tail))

	value := wire.AppendUint(nil, uint64(seen.origin))
	value = wire.AppendUint(value, seen.version)
	value = wire.AppendUint(value, seen.asOf)
	value = wire.AppendUint(value, uint64(seen.tail))
	value = wire.AppendItem(value, seen.item)
	return s.explain(s.batch.Add(store.Write{Key: key, Value: value}))
}

// scan calls fn with each sighting of a collection. Those of one id come together, by version and then by origin.
func (s *sorter) scan(collection uint64, fn func(sighting) error) error {
	if err := s.batch.Commit(); err != nil {
		return s.explain(err)
	}
	prefix := store.Key(sightingTag, collection)
	cursor := s.db.Scan(prefix, prefix)
	defer cursor.Close()
	for cursor.Next() {
		value, err := cursor.Value()
		if err != nil {
			return s.explain(err)
		}
		r := wire.NewReader(value)
		seen := sighting{origin: origin(r.Uint()), version: r.Uint(), asOf: r.Uint(), tail: int(r.Uint()), item: r.Item()}
		if err := r.Err(); err != nil {
			return s.explain(err)
		}
		if err := fn(seen); err != nil {
			return err
		}
	}
	return s.explain(cursor.Err())
}

// explain keeps only the text of an error, which must not pass for damage to the replica being read.
func (s *sorter) explain(err error) error {
	if err == nil {
		return nil
	}
	if free, failure := store.FreeBytes(s.dir); failure == nil && free < 2*scratchReserve {
		return fmt.Errorf("the disk of %s is full: name another with --scratch", s.dir)
	}
	return fmt.Errorf("sorting in %s: %s", s.dir, err.Error())
}
