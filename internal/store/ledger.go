package store

import (
	"encoding/binary"
	"errors"
	"os"
	"path/filepath"

	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/base/wire"
	"github.com/orthant-db/orthant/internal/store/internal/badgerprivate"
)

const ledgerFile = "LEDGER"

// A ledger is what a database knows of itself outside Badger. It is written after each commit is
// synced and is seldom synced itself, so it may be behind but is never ahead.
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
	record, _ := os.ReadFile(path)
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
	if reason, err := os.ReadFile(filepath.Join(dir, damagedFile)); err == nil {
		return fault.New(fault.Corrupt, "%s", reason)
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
		path, ext := filepath.Join(dir, entry.Name()), filepath.Ext(entry.Name())
		// A crash leaves an empty file between Badger's creating and sizing one, or emptying and deleting one.
		if info, err := entry.Info(); err == nil && info.Size() == 0 && (ext == badgerprivate.LogExt || ext == badgerprivate.ValueExt) {
			spent = append(spent, path)
		} else if ext == badgerprivate.LogExt {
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
			} else if err := syncFile(path); err != nil {
				return nil, nil, err
			}
		}
	}
	return spent, logged, nil
}

// syncFile makes a write-ahead log durable. A killed process may have left its last commit in the
// system's cache alone, and once that has been replayed, later commits and the ledger rely on it.
func syncFile(path string) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	return errors.Join(file.Sync(), file.Close())
}
