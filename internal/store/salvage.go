package store

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"

	"github.com/dgraph-io/badger/v4"

	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/store/internal/badgerprivate"
)

// OpenCopy copies the database in dir to a new directory, and opens the copy. It does not change dir, as Open would.
//
// Unlike Open it takes a damaged database, without the parts that cannot be read, and lists the damage. Any record
// may then be missing or old. The error is fault.Corrupt if nothing can be read.
func OpenCopy(dir, to string, log *slog.Logger) (db *DB, damage []error, err error) {
	if _, err := os.Stat(filepath.Join(dir, badger.ManifestFilename)); errors.Is(err, fs.ErrNotExist) {
		return nil, nil, fault.New(fault.Corrupt, "%s holds no database", dir)
	}
	if err := copyFiles(dir, to); err != nil {
		return nil, nil, fmt.Errorf("copying %s: %w", dir, err)
	}
	// A bad block must go before Badger meets it, since from then on all reads fail.
	mended, err := badgerprivate.MendTables(to)
	if err != nil {
		return nil, nil, fmt.Errorf("checking the copy of %s: %w", dir, err)
	}
	for _, name := range mended {
		damage = append(damage, fault.New(fault.Corrupt, "%s is damaged, and has lost records", filepath.Join(dir, name)))
	}
	db, err = Open(to, log)
	if fault.CodeOf(err) == fault.Corrupt {
		damage = append(damage, fmt.Errorf("%s may have lost records, as its copy shows: %w", dir, err))
		db, err = openUnaudited(to, log)
	}
	if err != nil {
		return nil, nil, fmt.Errorf("opening the copy of %s: %w", dir, err)
	}
	return db, damage, nil
}

// openUnaudited opens a database with whatever commits it still has, by deleting the files that say which it should have.
func openUnaudited(dir string, log *slog.Logger) (*DB, error) {
	for _, name := range []string{damagedFile, ledgerFile} {
		if err := os.RemoveAll(filepath.Join(dir, name)); err != nil {
			return nil, err
		}
	}
	return Open(dir, log)
}

func copyFiles(from, to string) error {
	entries, err := os.ReadDir(from)
	if err != nil {
		return err
	}
	if err := os.MkdirAll(to, 0o700); err != nil {
		return err
	}
	for _, entry := range entries {
		if entry.IsDir() { // such as lost+found
			continue
		}
		if err := copySparse(filepath.Join(from, entry.Name()), filepath.Join(to, entry.Name())); err != nil {
			return err
		}
	}
	return nil
}

// copySparse leaves holes for zeros. After a crash, Badger's files are hundreds of MiB of little else.
func copySparse(from, to string) error {
	source, err := os.Open(from)
	if err != nil {
		return err
	}
	defer source.Close()
	target, err := os.OpenFile(to, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return err
	}
	defer target.Close()
	chunk := make([]byte, 256<<10)
	zeros := make([]byte, len(chunk))
	var size int64
	for {
		n, err := source.Read(chunk)
		if errors.Is(err, io.EOF) {
			return errors.Join(target.Truncate(size), target.Sync())
		}
		if err == nil && !bytes.Equal(chunk[:n], zeros[:n]) {
			_, err = target.WriteAt(chunk[:n], size)
		}
		if err != nil {
			return err
		}
		size += int64(n)
	}
}
