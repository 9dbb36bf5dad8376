package raftlog

import (
	"context"
	"errors"
	"io/fs"
	"os"

	"github.com/orthant-db/orthant/consensus/internal/wal"
	"github.com/orthant-db/orthant/internal/store"
)

// Verify reads a whole log, and returns fault.Corrupt if it is damaged beyond the data of single entries.
// It does not migrate one of format 1, and force is only for that: see store.OpenVerified.
func Verify(config wal.Config, force bool) error {
	entries, err := os.ReadDir(config.Dir)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	if isFormat1(entries) {
		db, err := store.OpenVerified(config.Dir, config.Owner, force, config.Log)
		if err != nil {
			return err
		}
		return db.Close()
	}
	if err := wal.RequireLedger(config.Dir); err != nil {
		return err
	}
	impatient, cancel := context.WithCancel(context.Background())
	cancel() // it does not wait for room
	s, err := Open(impatient, Config{Config: config, Used: true})
	if err != nil {
		return err
	}
	return s.Close()
}
