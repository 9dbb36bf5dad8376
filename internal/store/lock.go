package store

import (
	"errors"
	"fmt"
	"os"

	"golang.org/x/sys/unix"
)

// A LockedDir is an open directory that nobody else can lock.
type LockedDir struct{ *os.File }

// LockDir locks a directory until Close, or until the process ends.
func LockDir(path string) (LockedDir, error) {
	dir, err := os.Open(path)
	if err != nil {
		return LockedDir{}, err
	}
	if err := unix.Flock(int(dir.Fd()), unix.LOCK_EX|unix.LOCK_NB); err != nil {
		return LockedDir{}, errors.Join(fmt.Errorf("%s: another process is using it (%w)", path, err), dir.Close())
	}
	return LockedDir{dir}, nil
}

// Close unlocks the directory. Closing the file would not be enough: a child process that is just
// starting shares the descriptor, and with it the lock.
func (d LockedDir) Close() error {
	_ = unix.Flock(int(d.Fd()), unix.LOCK_UN) // it fails only if the file is closed
	return d.File.Close()
}
