package store

import (
	"os"

	"golang.org/x/sys/unix"
)

// dropCache has the system forget a file's clean pages.
func dropCache(file *os.File) error {
	return os.NewSyscallError("fadvise", unix.Fadvise(int(file.Fd()), 0, 0, unix.FADV_DONTNEED))
}
