package wal

import (
	"syscall"
	"testing"
	"testing/synctest"

	"github.com/orthant-db/orthant/internal/base/fault"
)

// A failingFile fails so many reads.
type failingFile struct {
	failures int
	err      error
}

func (f *failingFile) ReadAt(dst []byte, _ int64) (int, error) {
	if f.failures == 0 {
		return len(dst), nil
	}
	f.failures--
	return 0, f.err
}

func TestAFailedReadIsRepeatedAndIsNeverDamage(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		for _, c := range []struct {
			file   failingFile
			failed bool
		}{
			{failingFile{3, syscall.EIO}, false},
			{failingFile{99, syscall.EIO}, true},
			{failingFile{99, syscall.ENOMEM}, true},
		} {
			file := c.file
			_, err := readAt(&file, make([]byte, 1), 0)
			if (err != nil) != c.failed || fault.CodeOf(err) == fault.Corrupt {
				t.Errorf("got %v, want %+v", err, c)
			}
		}
	})
}
