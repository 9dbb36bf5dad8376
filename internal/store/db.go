// Package store keeps versioned, checksummed records in Badger. Every write is synced.
package store

import (
	"errors"
	"fmt"
	"log/slog"
	"math"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/dgraph-io/badger/v4"
	"github.com/dgraph-io/badger/v4/options"

	"github.com/orthant-db/orthant/internal/fault"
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
	dir    string
	lock   LockedDir
	log    *slog.Logger
	damage atomic.Pointer[error]

	// committing gives commits their timestamps in the order of the write-ahead log, as audit expects.
	committing sync.Mutex
	clock      atomic.Uint64 // the timestamp of the last commit
	ledger     *os.File
	awaitRoom  func(bytes int) error

	written, garbage atomic.Int64
}

// Tag 0 is the store's own.
var (
	// clockKey is in every commit, so that the newest timestamp outlives any compaction.
	clockKey = Key(0, 0)
	flushKey = Key(0, 1)
)

const (
	baseLevelBytes = 256 << 20 // the default is below one memtable, which rewrites each byte through more levels
	valueLogBytes  = 256 << 20
)

// Open opens or creates the database in dir, unless another process is using it. If its files are
// damaged the error is fault.Corrupt. Only a little of each table is read: Scrub checks the rest.
func Open(dir string, log *slog.Logger) (*DB, error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, err
	}
	lock, err := LockDir(dir)
	if err != nil {
		return nil, err
	}
	db, err := openLocked(dir, log)
	if err != nil {
		return nil, errors.Join(err, lock.Close())
	}
	db.lock = lock
	return db, nil
}

func openLocked(dir string, log *slog.Logger) (_ *DB, err error) {
	known := readLedger(dir)
	if err := audit(dir, known.synced); err != nil {
		return nil, err
	}
	if err := roomToOpen(dir); err != nil {
		return nil, err
	}
	db := &DB{dir: dir, log: log, awaitRoom: func(int) error { return nil }}
	if db.ledger, err = os.OpenFile(filepath.Join(dir, ledgerFile), os.O_CREATE|os.O_WRONLY, 0o600); err != nil {
		return nil, err
	}
	opened.Store(db, nil)
	if db.badger, err = openBadger(dir, log); err != nil {
		opened.Delete(db)
		return nil, errors.Join(err, db.ledger.Close())
	}
	db.clock.Store(db.badger.MaxVersion())
	db.garbage.Store(int64(known.garbage))
	return db, nil
}

func openBadger(dir string, log *slog.Logger) (*badger.DB, error) {
	opts := badger.DefaultOptions(dir).
		WithSyncWrites(true).
		WithBypassLockGuard(true). // Open locks, and does so before it looks at the files
		WithDetectConflicts(false).
		WithLogger(badgerLog{log}).
		WithMetricsEnabled(false).
		WithMemTableSize(32 << 20).
		WithNumMemtables(2).
		WithBaseLevelSize(baseLevelBytes).
		WithBaseTableSize(8 << 20).
		WithNumCompactors(2).
		WithCompression(options.None).
		WithBlockCacheSize(0). // tables are mapped and uncompressed, and pages have a cache of their own
		WithValueLogFileSize(valueLogBytes).
		WithValueLogMaxEntries(8).                        // the file being written is never collected
		WithChecksumVerificationMode(options.OnBlockRead) // see alarm
	b, err := badger.OpenManaged(opts)
	if err == nil {
		return b, nil
	}
	// Nothing is encrypted, so these mean a damaged header. Badger keeps only an error's text.
	for _, symptom := range []error{badger.ErrEncryptionKeyMismatch, badger.ErrInvalidDataKeyID} {
		if strings.Contains(err.Error(), symptom.Error()) {
			return nil, fault.New(fault.Corrupt, "%s is damaged: %v", dir, err)
		}
	}
	return nil, fmt.Errorf("open %s: %w", dir, err)
}

// atomicBytes is how much, by Cost, one call of Commit is sure to take: Badger allows 15% of a memtable.
const atomicBytes = 9 << 19

// Cost overstates the room that a write takes in a transaction, both as bytes and as an entry.
func Cost(keyBytes, valueBytes int) int { return keyBytes + valueBytes + 128 }

// Close closes the database.
func (db *DB) Close() error {
	defer opened.Delete(db)
	_ = db.ledger.Close() // nothing depends on its last write
	defer db.lock.Close()
	return db.badger.Close()
}

// Get returns a record, or ErrNotFound.
func (db *DB) Get(key []byte) ([]byte, error) {
	value, err := db.get(key)
	if fault.CodeOf(err) == fault.Corrupt { // a large value may have been moved to another file meanwhile
		return db.get(key)
	}
	return value, err
}

func (db *DB) get(key []byte) (_ []byte, err error) {
	defer db.survive(&err)
	txn := db.badger.NewTransactionAt(math.MaxUint64, false)
	defer txn.Discard()
	item, err := txn.Get(key)
	if damage := db.Damage(); damage != nil { // after the read, which may be what found it
		return nil, damage
	}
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
	if err := txn.Set(clockKey, nil); err != nil {
		return err
	}
	return db.commit(txn, costOf(writes))
}

func (db *DB) commit(txn *badger.Txn, cost int) error {
	db.committing.Lock()
	defer db.committing.Unlock()
	if err := db.awaitRoom(cost); err != nil {
		return err
	}
	now := db.clock.Load() + 1
	if err := txn.CommitAt(now, nil); err != nil {
		return err
	}
	db.clock.Store(now)
	db.badger.SetDiscardTs(now) // open cursors hold on to their own tables
	db.written.Add(int64(cost))
	_, _ = db.ledger.WriteAt(ledger{now, uint64(db.garbage.Load())}.record(), 0) // it may be behind
	return nil
}

// DeleteFrom deletes the records with the prefix whose keys are at or after from. Badger's
// DropPrefix would make all other writes fail meanwhile.
func (db *DB) DeleteFrom(prefix, from []byte) error {
	cursor := db.Scan(prefix, from)
	defer cursor.Close()
	batch := db.NewBatch()
	var bytes int64
	for cursor.Next() {
		bytes += cursor.it.Item().EstimatedSize()
		if err := batch.Add(Write{Key: cursor.Key()}); err != nil {
			return err
		}
	}
	db.garbage.Add(bytes)
	return errors.Join(cursor.Err(), batch.Commit())
}

type badgerLog struct{ log *slog.Logger }

func (l badgerLog) Errorf(format string, args ...any)   { l.log.Error(badgerLine(format, args...)) }
func (l badgerLog) Warningf(format string, args ...any) { l.log.Warn(badgerLine(format, args...)) }
func (badgerLog) Infof(string, ...any)                  {}
func (badgerLog) Debugf(string, ...any)                 {}

func badgerLine(format string, args ...any) string {
	return "badger: " + strings.TrimSpace(fmt.Sprintf(format, args...))
}
