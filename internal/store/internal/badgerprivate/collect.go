package badgerprivate

import (
	"cmp"
	"math"
	"slices"

	"github.com/dgraph-io/badger/v4"
)

// NextCollected returns the value file that Collect would take. If that is the one being written,
// Collect takes none.
func NextCollected(all []ValueFile) ValueFile {
	return slices.MaxFunc(all, func(a, b ValueFile) int { return cmp.Compare(a.Dead, b.Dead) })
}

// Collect rewrites the live records of one value file, however few are dead. The file is deleted once
// no iterator is open.
func Collect(db *badger.DB) error { return db.RunValueLogGC(math.SmallestNonzeroFloat64) }

// Collected reports whether a file that had dead bytes has been collected and still exists.
func Collected(all []ValueFile, number uint64) bool {
	return slices.ContainsFunc(all, func(f ValueFile) bool { return f.Number == number && f.Dead == 0 })
}

// KeepTombstones keeps compactions that begin from now on from dropping any tombstone or replaced
// record, until the next SetDiscardTs.
func KeepTombstones(db *badger.DB) { db.SetDiscardTs(0) }

// AwaitCompactions returns once the compactions that were running have ended.
func AwaitCompactions(db *badger.DB) error { return db.Flatten(1) }

// Flush compacts the memtable and the top level into the level below. It deletes the record at key,
// and does nothing if there is none. Any commit that comes meanwhile fails.
func Flush(db *badger.DB, key []byte) error { return db.DropPrefix(key) }
