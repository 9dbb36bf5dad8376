// Package store keeps versioned, checksummed records in Badger. Every write is synced.
package store

import (
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"math"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"

	"github.com/dgraph-io/badger/v4"
	"github.com/dgraph-io/badger/v4/options"
)

// ErrNotFound is the answer for a key that has no record.
var ErrNotFound = errors.New("record not found")

// A Write sets a record, or deletes it when Value is nil.
type Write struct {
	Key, Value []byte
}

// A DB is one Badger database. Writes to one key must not be concurrent.
//
// It runs in Badger's managed mode, with its own timestamps, because otherwise every new read waits
// for the sync of any commit under way.
type DB struct {
	badger *badger.DB
	clock  atomic.Uint64
	reads  atomic.Int64
}

// Open opens or creates the database in dir, which no other process may be using.
func Open(dir string, log *slog.Logger) (*DB, error) {
	if err := removeUnsized(dir); err != nil {
		return nil, err
	}
	opts := badger.DefaultOptions(dir).
		WithSyncWrites(true).
		WithDetectConflicts(false).
		WithLogger(badgerLog{log}).
		WithMetricsEnabled(false).
		WithMemTableSize(32 << 20).
		WithNumMemtables(2).
		WithBaseLevelSize(256 << 20). // the default is below one memtable, which rewrites each byte through more levels
		WithBaseTableSize(8 << 20).
		WithNumCompactors(2).
		WithCompression(options.None).
		WithBlockCacheSize(0). // tables are mapped and uncompressed, and pages have a cache of their own
		WithValueLogFileSize(256 << 20).
		// Not OnBlockRead: Badger takes a block that fails there for one without the key, and says nothing.
		WithChecksumVerificationMode(options.OnTableRead)
	b, err := badger.OpenManaged(opts)
	if err != nil {
		return nil, fmt.Errorf("open %s: %w", dir, err)
	}
	db := &DB{badger: b}
	db.clock.Store(b.MaxVersion())
	return db, nil
}

// removeUnsized deletes the empty files that a crash leaves between Badger's creating and sizing one,
// or emptying and deleting one. Badger refuses to open beside them.
func removeUnsized(dir string) error {
	files, err := os.ReadDir(dir)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	for _, file := range files {
		if ext := filepath.Ext(file.Name()); ext == ".mem" || ext == ".vlog" {
			if info, statErr := file.Info(); statErr == nil && info.Size() == 0 {
				err = errors.Join(err, os.Remove(filepath.Join(dir, file.Name())))
			}
		}
	}
	return err
}

// AtomicBytes is how much, by Cost, one call of Commit is sure to take: Badger allows 15% of a memtable.
const AtomicBytes = 9 << 19

// Cost overstates the room that a write takes in a transaction, both as bytes and as an entry.
func Cost(keyBytes, valueBytes int) int { return keyBytes + valueBytes + 128 }

// Close closes the database.
func (db *DB) Close() error { return db.badger.Close() }

// Reads counts the calls of Get.
func (db *DB) Reads() int64 { return db.reads.Load() }

// Get returns a record, or ErrNotFound.
func (db *DB) Get(key []byte) ([]byte, error) {
	db.reads.Add(1)
	txn := db.badger.NewTransactionAt(math.MaxUint64, false)
	defer txn.Discard()
	item, err := txn.Get(key)
	if errors.Is(err, badger.ErrKeyNotFound) {
		return nil, ErrNotFound
	}
	if err != nil {
		return nil, err
	}
	return valueOf(item)
}

// Commit makes all the writes durable, or none.
func (db *DB) Commit(writes ...Write) error {
	if len(writes) == 0 {
		return nil
	}
	txn := db.badger.NewTransactionAt(math.MaxUint64, true)
	defer txn.Discard()
	for _, w := range writes {
		var err error
		if w.Value == nil {
			err = txn.Delete(w.Key)
		} else {
			err = txn.Set(w.Key, frame(w.Key, w.Value))
		}
		if err != nil {
			return err
		}
	}
	now := db.clock.Add(1)
	if err := txn.CommitAt(now, nil); err != nil {
		return err
	}
	db.badger.SetDiscardTs(now) // open cursors hold on to their own tables
	return nil
}

// DeleteFrom deletes the records with the prefix whose keys are at or after from. Badger's
// DropPrefix would make all other writes fail meanwhile.
func (db *DB) DeleteFrom(prefix, from []byte) error {
	cursor := db.Scan(prefix, from)
	defer cursor.Close()
	batch := db.NewBatch()
	for cursor.Next() {
		if err := batch.Add(Write{Key: cursor.Key()}); err != nil {
			return err
		}
	}
	return batch.Commit()
}

// Tidy gives back the space of large deleted values, which Badger does only when asked.
func (db *DB) Tidy() {
	for db.badger.RunValueLogGC(0.5) == nil {
	}
}

type badgerLog struct{ log *slog.Logger }

func (l badgerLog) Errorf(format string, args ...any)   { l.log.Error(badgerLine(format, args...)) }
func (l badgerLog) Warningf(format string, args ...any) { l.log.Warn(badgerLine(format, args...)) }
func (badgerLog) Infof(string, ...any)                  {}
func (badgerLog) Debugf(string, ...any)                 {}

func badgerLine(format string, args ...any) string {
	return "badger: " + strings.TrimSpace(fmt.Sprintf(format, args...))
}
