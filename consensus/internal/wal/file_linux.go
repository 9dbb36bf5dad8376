package wal

import (
	"errors"
	"os"

	"golang.org/x/sys/unix"
)

// openWriter opens a file for writeSynced.
func openWriter(path string) (*os.File, error) { return openDirect(path, os.O_RDWR|unix.O_DSYNC) }

// openUncached opens a file for reading whole blocks from the disk itself.
func openUncached(path string) (*os.File, error) { return openDirect(path, os.O_RDONLY) }

// openDirect bypasses the system's cache, unless the file system cannot do so with blocks of our size.
func openDirect(path string, flags int) (*os.File, error) {
	if os.Getpagesize() != blockBytes { // a cached page would reach into blocks that are yet to be written
		return os.OpenFile(path, flags, 0)
	}
	file, err := os.OpenFile(path, flags|unix.O_DIRECT, 0)
	if errors.Is(err, unix.EINVAL) {
		return os.OpenFile(path, flags, 0)
	}
	if err != nil {
		return nil, err
	}
	if _, err := file.ReadAt(newBlocks(blockBytes), 0); errors.Is(err, unix.EINVAL) {
		_ = file.Close() // nothing was written
		return os.OpenFile(path, flags, 0)
	}
	return file, nil
}

// writeSynced makes whole blocks durable. With O_DSYNC, the write includes the fdatasync.
func writeSynced(file *os.File, blocks []byte, offset int64) error {
	_, err := file.WriteAt(blocks, offset)
	return err
}

// reserve gives a file its size and the disk space for it, or returns errors.ErrUnsupported.
func reserve(file *os.File, size int64) error {
	for {
		err := unix.Fallocate(int(file.Fd()), 0, 0, size)
		if !errors.Is(err, unix.EINTR) {
			return os.NewSyscallError("fallocate", err)
		}
	}
}

func stopReadAhead(file *os.File)   { advise(file, unix.FADV_RANDOM) }
func resumeReadAhead(file *os.File) { advise(file, unix.FADV_NORMAL) }
func dropCache(file *os.File)       { advise(file, unix.FADV_DONTNEED) }

func advise(file *os.File, advice int) {
	_ = unix.Fadvise(int(file.Fd()), 0, 0, advice) // a direct write drops cached blocks in any case
}
