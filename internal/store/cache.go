package store

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
)

// SyncAndUncache makes later reads of a file return what the disk holds. A start does so before it relies on the
// file. A killed process may have left writes in the system's cache alone, and after a failed sync Linux keeps
// the pages there as if they had been written.
func SyncAndUncache(path string) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	if err := errors.Join(file.Sync(), dropCache(file), file.Close()); err != nil {
		return fmt.Errorf("syncing %s: %w", path, err)
	}
	return nil
}

// uncacheAll is SyncAndUncache for each file in a directory, which may be missing.
func uncacheAll(dir string) error {
	entries, err := os.ReadDir(dir)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	for _, entry := range entries {
		if entry.Type().IsRegular() {
			err = errors.Join(err, SyncAndUncache(filepath.Join(dir, entry.Name())))
		}
	}
	return err
}
