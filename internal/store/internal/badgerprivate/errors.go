package badgerprivate

import (
	"errors"
	"fmt"
	"runtime"
	"strings"
	"syscall"

	"github.com/dgraph-io/badger/v4"
	"github.com/dgraph-io/badger/v4/y"
)

// OnBadBlock has report called whenever a table's block fails its checksum, in any database of the
// process. It must be called before the first database opens.
//
// Badger takes such a block for the end of its table, and tells nobody: a read finds no key or an older
// value, and a compaction drops the rest. All that it does is to format an error. So formatting that
// error calls report, before the read or compaction can go on.
func OnBadBlock(report func()) { y.ErrChecksumMismatch = &checksumHook{report} }

type checksumHook struct{ report func() }

func (h *checksumHook) Error() string {
	if !readingValue() { // a bad value fails its own read, and no other record is lost
		h.report()
	}
	return "checksum mismatch"
}

// readingValue reports whether its caller was called by a read of Badger's value log.
func readingValue() bool { return calledBy("(*valueLog).Read") }

// IsFatal reports whether its caller is writing the line, to the standard logger, after which Badger exits.
func IsFatal() bool { return calledBy("badger/v4/y.Check") }

func calledBy(function string) bool {
	var callers [16]uintptr
	depth := runtime.Callers(0, callers[:])
	frames := runtime.CallersFrames(callers[:depth])
	for {
		frame, more := frames.Next()
		if strings.HasSuffix(frame.Function, function) {
			return true
		}
		if !more {
			return false
		}
	}
}

// DiskErrors are how systems say that a disk is failing, out of reach or full.
var DiskErrors = []syscall.Errno{
	syscall.EIO, syscall.EBADMSG, syscall.ENXIO, syscall.ESTALE, syscall.ETIMEDOUT, syscall.ENOTCONN, syscall.ENOSPC, syscall.EDQUOT,
}

// badMagic is Badger's error for a manifest whose first bytes are wrong, and also for one that it could not read.
const badMagic = "manifest has bad magic"

// WithErrno gives an error from opening a database back the disk's error, of which Badger keeps only the
// text. The manifest must have been checked.
func WithErrno(err error) error {
	if strings.Contains(err.Error(), badMagic) {
		return fmt.Errorf("reading the manifest: %w", syscall.EIO)
	}
	for _, errno := range DiskErrors {
		if before, after, found := strings.Cut(err.Error(), errno.Error()); found {
			return fmt.Errorf("%s%w%s", before, errno, after)
		}
	}
	return err
}

// IsFailedWrite reports whether a logged line says that Badger could not write or sync. After a failed sync of
// its value log it lets the commit succeed, and it repeats flushes and compactions for ever.
func IsFailedWrite(line string) bool {
	return strings.HasPrefix(line, "Error while curlf sync") || strings.HasPrefix(line, "writeRequests:") ||
		strings.Contains(line, syscall.EIO.Error()) || strings.Contains(line, syscall.EROFS.Error())
}

// IsRefusal reports whether a commit failed before Badger wrote any of it.
func IsRefusal(err error) bool {
	return errors.Is(err, badger.ErrTxnTooBig) || errors.Is(err, badger.ErrBlockedWrites) || errors.Is(err, badger.ErrDBClosed)
}

// IsDamagedHeader reports whether an error from opening a database that is not encrypted means that a
// file's header is damaged. Badger keeps only the text of the errors that it wraps.
func IsDamagedHeader(err error) bool {
	text := err.Error()
	return strings.Contains(text, badger.ErrEncryptionKeyMismatch.Error()) ||
		strings.Contains(text, badger.ErrInvalidDataKeyID.Error())
}
