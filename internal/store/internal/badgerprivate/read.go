package badgerprivate

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"syscall"

	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/base/uncached"
)

// blame returns fault.Corrupt for an error that is the file's own: it is missing, or what was read of it is
// wrong. Others, such as a failed read or a lack of rights, stay as they are.
func blame(path string, err error) error {
	errno, system := errors.AsType[syscall.Errno](err)
	if err == nil || system && errno != syscall.ENOENT {
		return err
	}
	// Not %w: callers take io.EOF for a clean end, and fs.ErrNotExist for a file that is not needed.
	return fault.New(fault.Corrupt, "%s is damaged: %v", path, err)
}

// A check reads a file, and returns an error if it is not as it should be.
type check func(file *io.SectionReader) error

// readCached runs a check as Badger would read the file.
func readCached(path string, check check) error {
	file, err := os.Open(path)
	if err != nil {
		return blame(path, err)
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil {
		return blame(path, err)
	}
	return blame(path, check(io.NewSectionReader(file, 0, info.Size())))
}

// readDisk runs a check on what the disk holds.
func readDisk(path string, check check) error {
	info, err := os.Stat(path)
	if err != nil {
		return blame(path, err)
	}
	return blame(path, check(io.NewSectionReader(uncached.File(path), 0, info.Size())))
}

// readConfirmed is readCached, but reports damage only if a second read, from the disk, finds it too.
func readConfirmed(path string, check check) error {
	if err := readCached(path, check); fault.CodeOf(err) != fault.Corrupt {
		return err
	}
	if err := readDisk(path, check); err != nil {
		return err
	}
	return misread(path)
}

// misread is the error for a file that read differently a second time. That is a failed read like any other.
func misread(path string) error {
	return &fs.PathError{Op: "read", Path: path, Err: fmt.Errorf("two reads gave different bytes (%w)", syscall.EIO)}
}
