package consensus

import (
	"os"

	"golang.org/x/sys/unix"
)

// syncData leaves out the file's times. Saving those would wait for the file system's journal, and so for other files.
func syncData(file *os.File) error {
	return os.NewSyscallError("fdatasync", unix.Fdatasync(int(file.Fd())))
}
