package store

import (
	"encoding/binary"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/dgraph-io/badger/v4"

	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/base/wire"
	"github.com/orthant-db/orthant/internal/store/internal/badgerprivate"
)

const ledgerFile = "LEDGER"

// A ledger is the file, outside Badger, that holds the number of the last commit. It tells damage from a crash.
//
// Badger takes a bad entry in a write-ahead log or a value file for the torn end that a crash leaves, and
// drops all that follows. The entry itself cannot show whether it was ever whole, so the store keeps 2 invariants:
//
//  1. Commits are numbered without gaps, in the order of the write-ahead log.
//  2. The ledger is written only after a commit is synced, so it is never ahead.
//
// So every commit up to the ledger's must be there at a start, which audit and auditValues check. The ledger
// is seldom synced. A power loss may leave it behind or torn, and then less is checked.
type ledger struct {
	// synced is the timestamp of the last commit. Timestamps count up without gaps.
	synced uint64
	// garbage is about how many bytes were deleted or replaced since space was last reclaimed.
	garbage uint64
	// valued is the last commit that wrote to the value log, which it did in valueFile or a later one.
	valued, valueFile uint64
	// spentFile is the value file collected last, which Badger keeps for as long as any cursor is open.
	spentFile uint64
}

func (l ledger) record() []byte {
	return frame(nil, Key(0, l.synced, l.garbage, l.valued, l.valueFile, l.spentFile))
}

// readLedger returns an empty ledger in place of one that is missing or torn.
func readLedger(dir string) (ledger, error) {
	path := filepath.Join(dir, ledgerFile)
	record, err := os.ReadFile(path)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return ledger{}, err
	}
	end := len(record) - 4
	if end < 1 || binary.BigEndian.Uint32(record[end:]) != checksum(nil, record[:end]) {
		return ledger{}, nil
	}
	fields, err := wire.Versioned(path, recordVersion, record)
	if err != nil || len(record) != len(ledger{}.record()) {
		return ledger{}, err
	}
	field := func(i int) uint64 { return Number(fields, i) }
	return ledger{synced: field(0), garbage: field(1), valued: field(2), valueFile: field(3), spentFile: field(4)}, nil
}

// audit returns fault.Corrupt unless Badger can open the directory with every commit that was synced.
// Badger itself takes damage in a write-ahead log for a torn end, and drops all that follows it.
func audit(dir string, synced uint64) error {
	reason, err := os.ReadFile(filepath.Join(dir, damagedFile))
	if err == nil {
		return fault.New(fault.Corrupt, "%s", strings.Join(splitFindings(reason), "; "))
	}
	if !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	if err := SyncAndUncache(filepath.Join(dir, badger.ManifestFilename)); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	tables, err := badgerprivate.Tables(dir)
	if err != nil {
		return err
	}
	var flushed uint64
	for _, path := range tables {
		t, err := badgerprivate.CheckTable(path, false)
		if err != nil {
			return err
		}
		flushed = max(flushed, t.Newest)
	}
	spent, logged, err := readLogs(dir, flushed)
	if err != nil {
		return err
	}
	for timestamp := flushed + 1; timestamp <= synced; timestamp++ {
		if !logged[timestamp] {
			return fault.New(fault.Corrupt, "%s is damaged: of %d commits, number %d is missing or fails its checksum", dir, synced, timestamp)
		}
	}
	for _, path := range spent {
		err = errors.Join(err, os.Remove(path))
	}
	return err
}

// readLogs returns the commits in the write-ahead logs, and the files that must go before Badger opens.
func readLogs(dir string, flushed uint64) (spent []string, logged map[uint64]bool, err error) {
	entries, err := os.ReadDir(dir)
	if err != nil {
		return nil, nil, err
	}
	logged = map[uint64]bool{}
	for _, entry := range entries {
		path := filepath.Join(dir, entry.Name())
		if isUnsized(entry) {
			spent = append(spent, path)
			continue
		}
		if filepath.Ext(path) != badgerprivate.LogExt {
			continue
		}
		if err := SyncAndUncache(path); err != nil { // later commits and the ledger rely on what is replayed
			return nil, nil, err
		}
		commits, err := badgerprivate.Commits(path)
		if err != nil {
			return nil, nil, err
		}
		for _, timestamp := range commits {
			logged[timestamp] = true
		}
		// A cursor can keep a log long past its flush, and it would bring back what was deleted since.
		if len(commits) > 0 && commits[len(commits)-1] < flushed {
			spent = append(spent, path)
		}
	}
	return spent, logged, nil
}

// isUnsized reports whether an entry is an empty write-ahead log or value file. A crash leaves one between
// Badger's creating and sizing a file, or emptying and deleting it.
func isUnsized(entry os.DirEntry) bool {
	ext := filepath.Ext(entry.Name())
	if ext != badgerprivate.LogExt && ext != badgerprivate.ValueExt {
		return false
	}
	info, err := entry.Info()
	return err == nil && info.Size() == 0
}

// syncFile makes a file durable, or the names in a directory.
func syncFile(path string) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	return errors.Join(file.Sync(), file.Close())
}
