// Package store keeps versioned, checksummed records in Badger. Every write is synced, and one that fails ends the process.
//
// What it relies on in Badger beyond the documented behaviour is listed in internal/badgerprivate.
package store

import (
	"errors"
	"fmt"
	"log/slog"
	"math"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
	"time"

	"github.com/dgraph-io/badger/v4"
	"github.com/dgraph-io/badger/v4/options"

	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/store/internal/badgerprivate"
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
	badger   *badger.DB
	dir      string
	lock     LockedDir
	log      *slog.Logger
	damage   atomic.Pointer[error]
	keptFree atomic.Int64

	recording sync.Mutex
	findings  []string // what the damagedFile holds

	// committing gives commits their timestamps in the order of the write-ahead log, as audit expects.
	committing sync.Mutex
	clock      atomic.Uint64 // the timestamp of the last commit
	ledger     *os.File
	awaitRoom  func(bytes int) error
	rewriting  bool   // see collect
	known      ledger // what the ledger is to hold
	valueFile  uint64 // the one being written, or an earlier one
	// compactedBelow is the value file that was being written when the last full compaction began.
	compactedBelow uint64

	// commitBegan is when the commit under way got its turn, or nil.
	commitBegan atomic.Pointer[time.Time]

	written    atomic.Int64 // by Cost, since the database opened
	garbage    atomic.Int64 // see ledger
	readsAhead atomic.Bool  // see adjustReadAhead
}

// Tags 0 and 255 are the store's own.
var (
	// clockKey is in every commit, so that the newest timestamp outlives any compaction.
	clockKey = Key(0, 0)
	// flushKey gives a flush a record to drop, and a commit that is made only for the ledger a write.
	flushKey = Key(0, 1)
	// rewritingKey has a record while the value log is being collected.
	rewritingKey = Key(0, 2)
	paddingKey   = Key(0, 3) // followed by a number
	lastKey      = Key(0xff)
)

const (
	// A record of largeBytes or more, as most pages are, goes to Badger's value log and is written once.
	// In the tables, each compaction would write it again.
	largeBytes = 1 << 10
	// A value file ends after valueFileBytes, which is also the limit on a record, or after valueFileRecords.
	valueFileBytes   = 256 << 20
	valueFileRecords = 8192
	baseLevelBytes   = 64 << 20 // the default is about one memtable, which rewrites each byte through more levels
)

// Open opens or creates the database in dir, unless another process is using it. If its files are
// damaged the error is fault.Corrupt, which that of a failed read is not. Only a little of each table is
// read: Scrub checks the rest.
func Open(dir string, log *slog.Logger) (*DB, error) {
	if err := MakeDir(dir, 0o700); err != nil {
		return nil, fmt.Errorf("creating a database: %w", err)
	}
	lock, err := LockDir(dir)
	if err != nil {
		return nil, err
	}
	db, err := Confirm(dir, func() (*DB, error) { return openLocked(dir, log) })
	if err != nil {
		return nil, errors.Join(err, lock.Close())
	}
	db.lock = lock
	return db, nil
}

func openLocked(dir string, log *slog.Logger) (*DB, error) {
	known, err := readLedger(dir)
	if err != nil {
		return nil, err
	}
	if err := audit(dir, known.synced); err != nil {
		return nil, err
	}
	if err := roomToOpen(dir); err != nil {
		return nil, err
	}
	if err := auditValues(dir, known); err != nil {
		return nil, err
	}
	db := &DB{dir: dir, log: log, known: known, awaitRoom: func(int) error { return nil }}
	db.ledger, err = os.OpenFile(filepath.Join(dir, ledgerFile), os.O_CREATE|os.O_WRONLY, 0o600)
	if err != nil {
		return nil, fmt.Errorf("opening the ledger: %w", err)
	}
	defer db.recoverFault(catchFaults())
	opened.Store(db, nil)
	db.badger, err = openBadger(dir, badgerLog{db})
	if err != nil {
		opened.Delete(db)
		return nil, errors.Join(err, db.ledger.Close())
	}
	if err := db.findValues(); err != nil {
		opened.Delete(db)
		return nil, errors.Join(err, db.badger.Close(), db.ledger.Close())
	}
	db.clock.Store(db.badger.MaxVersion())
	db.garbage.Store(int64(known.garbage))
	_, err = db.Get(rewritingKey)
	db.setRewriting(!errors.Is(err, ErrNotFound))
	return db, nil
}

func openBadger(dir string, log badger.Logger) (*badger.DB, error) {
	opts := badger.DefaultOptions(dir).
		WithSyncWrites(true).
		WithBypassLockGuard(true). // Open locks, and does so before it looks at the files
		WithDetectConflicts(false).
		WithLogger(log).
		WithMetricsEnabled(false).
		WithMemTableSize(badgerprivate.MemTableBytes).
		WithValueThreshold(largeBytes).
		WithNumMemtables(2).
		WithBaseLevelSize(baseLevelBytes).
		WithBaseTableSize(4 << 20).
		WithNumCompactors(2).
		WithCompression(options.None).
		WithBlockCacheSize(0). // tables are mapped and uncompressed, and pages have a cache of their own
		WithValueLogFileSize(valueFileBytes).
		WithValueLogMaxEntries(valueFileRecords).
		WithVerifyValueChecksum(true).                    // or a damaged length would leave a file locked
		WithChecksumVerificationMode(options.OnBlockRead) // see findBadBlock
	b, err := badger.OpenManaged(opts)
	if err == nil {
		return b, nil
	}
	if badgerprivate.IsDamagedHeader(err) {
		return nil, fault.New(fault.Corrupt, "%s is damaged: %w", dir, err)
	}
	return nil, fmt.Errorf("open %s: %w", dir, badgerprivate.WithErrno(err))
}

// atomicBytes is how much, by Cost, one call of Commit is sure to take. A few records fit whatever their
// size, since Badger counts only a pointer for a large one.
const atomicBytes = badgerprivate.TransactionBytes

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
	value, err := db.get(key, newest)
	if fault.CodeOf(err) == fault.Corrupt { // a large value may have been rewritten to another file meanwhile
		return db.get(key, newest)
	}
	return value, err
}

// newest stands for the timestamp of a record as it is now.
const newest = math.MaxUint64

// get returns a record as one commit wrote it.
func (db *DB) get(key []byte, timestamp uint64) (_ []byte, err error) {
	defer db.recoverDamage(catchFaults(), &err)
	txn := db.badger.NewTransactionAt(timestamp, false)
	defer txn.Discard()
	item, err := txn.Get(key)
	if damage := db.Damage(); damage != nil { // after the read, which may be what found it
		return nil, damage
	}
	if errors.Is(err, badger.ErrKeyNotFound) || err == nil && timestamp != newest && item.Version() != timestamp {
		return nil, ErrNotFound
	}
	if err != nil {
		return nil, err
	}
	return valueOf(item)
}

// scratches hold a commit's records until Badger has copied them.
var scratches = sync.Pool{New: func() any { return new([atomicBytes]byte) }}

// Commit makes all the writes durable, or none.
func (db *DB) Commit(writes ...Write) error {
	if len(writes) == 0 {
		return nil
	}
	txn := db.badger.NewTransactionAt(math.MaxUint64, true)
	defer txn.Discard()
	displaced := db.displaced(writes)
	scratch := scratches.Get().(*[atomicBytes]byte)
	defer scratches.Put(scratch)
	room := scratch[:]
	valued := false // whether the commit writes to the value log
	for _, w := range writes {
		var err error
		if w.Value == nil {
			err = txn.Delete(w.Key)
		} else {
			record := frameIn(room, w.Key, w.Value)
			err = txn.Set(w.Key, record)
			room = room[min(len(record), len(room)):]
			valued = valued || len(record) >= largeBytes
		}
		if err != nil {
			return err
		}
	}
	if err := txn.Set(clockKey, nil); err != nil {
		return err
	}
	db.garbage.Add(displaced)
	return db.commit(txn, costOf(writes), valued)
}

// Waiting returns for how long the commit under way has been waiting for the disk, or for free space on it.
// It is 0 between commits, and does not count the time that a commit spent behind others.
func (db *DB) Waiting() time.Duration {
	began := db.commitBegan.Load()
	if began == nil {
		return 0
	}
	return time.Since(*began)
}

// prefaultBytes is the size above which a commit must hold a large value, since others are split.
const prefaultBytes = 4 << 20

func (db *DB) commit(txn *badger.Txn, cost int, valued bool) error {
	db.committing.Lock()
	defer db.committing.Unlock()
	began := time.Now()
	db.commitBegan.Store(&began)
	defer db.commitBegan.Store(nil)
	if err := db.awaitRoom(cost); err != nil {
		return err
	}
	if valued && cost > batchBytes/2 && !db.readsAhead.Load() { // page by page it would take several times as long
		db.setReadAhead(true)
	}
	if valued && cost > prefaultBytes {
		badgerprivate.Prefault(db.badger, cost)
	}
	now := db.clock.Load() + 1
	err := txn.CommitAt(now, nil)
	if badgerprivate.IsRefusal(err) {
		return fmt.Errorf("committing to %s: %w", db.dir, err)
	}
	if err != nil {
		db.exit(fmt.Errorf("committing: %w", err))
	}
	db.clock.Store(now)
	db.allowDiscards()
	db.written.Add(int64(cost))
	if valued {
		db.known.valued = now
		db.known.valueFile = db.valueFile
	}
	if valued || db.rewriting {
		if err := db.followValues(); err != nil {
			db.exit(fmt.Errorf("syncing the name of a new value file: %w", err))
		}
	}
	db.known.synced = now
	db.known.garbage = uint64(db.garbage.Load())
	if _, err := db.ledger.WriteAt(db.known.record(), 0); err != nil && !IsFull(err) { // it is allowed to be behind
		db.exit(err)
	}
	return nil
}

// DeleteFrom deletes the records with the prefix whose keys are at or after from. Badger's
// DropPrefix would make all other writes fail meanwhile.
func (db *DB) DeleteFrom(prefix, from []byte) error {
	for {
		writes, err := db.deletions(prefix, from)
		if err != nil || len(writes) == 0 {
			return err
		}
		if err := db.Commit(writes...); err != nil {
			return err
		}
		from = append(writes[len(writes)-1].Key, 0)
	}
}

// deletions returns as many as one commit takes. That may wait for disk space, which an open cursor
// could keep from being freed.
func (db *DB) deletions(prefix, from []byte) (writes []Write, err error) {
	cursor := db.Scan(prefix, from)
	defer cursor.Close()
	cost := 0
	for cost < batchBytes && cursor.Next() {
		if item := cursor.it.Item(); !isLarge(item) { // Commit counts the others
			db.garbage.Add(item.EstimatedSize())
		}
		key := cursor.Key()
		writes = append(writes, Write{Key: key})
		cost += Cost(len(key), 0)
	}
	return writes, cursor.Err()
}
