package cli

import (
	"compress/gzip"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"path/filepath"
	"syscall"
)

// Partial ends the name of a file that WriteFile has not finished.
const Partial = ".partial"

// WriteFile puts a file in place only once it is whole and synced, so a failure or an interrupt never spoils an older one.
func WriteFile(ctx context.Context, path string, mode os.FileMode, gzipped bool, write func(context.Context, io.Writer) error) error {
	ctx, stop := signal.NotifyContext(ctx, os.Interrupt, syscall.SIGTERM)
	defer stop()
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	file, err := os.OpenFile(path+"."+rand.Text()[:8]+Partial, os.O_WRONLY|os.O_CREATE|os.O_EXCL, mode)
	if err != nil {
		return fmt.Errorf("cannot write in %s: %w", filepath.Dir(path), errors.Unwrap(err))
	}
	defer os.Remove(file.Name())
	if gzipped {
		packed, _ := gzip.NewWriterLevel(file, gzip.BestSpeed) // the level is valid
		err = errors.Join(write(ctx, packed), packed.Close())
	} else {
		err = write(ctx, file)
	}
	err = errors.Join(err, file.Sync(), file.Close())
	if err == nil {
		err = os.Rename(file.Name(), path)
	}
	if err != nil {
		return fmt.Errorf("nothing was saved: %w", err)
	}
	dir, err := os.Open(filepath.Dir(path))
	if err != nil {
		return fmt.Errorf("syncing the directory of %s: %w", path, err)
	}
	return errors.Join(dir.Sync(), dir.Close())
}

// Scratch returns a temporary file that has no name, and so is gone however the program ends.
func Scratch() (*os.File, error) {
	file, err := os.CreateTemp("", "orthant-*")
	if err != nil {
		return nil, fmt.Errorf("cannot make a temporary file (set TMPDIR): %w", err)
	}
	return file, os.Remove(file.Name())
}
