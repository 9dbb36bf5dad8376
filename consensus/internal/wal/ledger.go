package wal

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/orthant-db/orthant/internal/store"
)

// ledgerFile holds a position up to which the log is synced, and a checksum. The segments' version covers its format.
const (
	ledgerFile  = "SYNCED"
	ledgerBytes = 8 + 4
)

// readLedger returns 0 for a ledger that is missing or torn.
func readLedger(dir string) (int64, error) {
	content, err := os.ReadFile(filepath.Join(dir, ledgerFile))
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return 0, err
	}
	if len(content) != ledgerBytes || order.Uint32(content[8:]) != checksum(content[:8]) {
		return 0, nil
	}
	return int64(order.Uint64(content)), nil
}

// RequireLedger returns fault.Corrupt if a log has no ledger, without which the loss of its last segments would not show.
func RequireLedger(dir string) error { return store.RequireFile(filepath.Join(dir, ledgerFile)) }

// A ledger is the open file.
type ledger struct {
	file    *os.File
	content [ledgerBytes]byte
}

func (l *ledger) write(synced int64) error {
	order.PutUint64(l.content[:], uint64(synced))
	order.PutUint32(l.content[8:], checksum(l.content[:8]))
	_, err := l.file.WriteAt(l.content[:], 0)
	return err
}
