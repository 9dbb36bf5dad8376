package store

import (
	"os"
	"path/filepath"
	"testing"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/orthant-db/orthant/internal/test/testkit"
)

func TestAnUncachedFileIsReadFromTheDisk(t *testing.T) {
	path := filepath.Join(t.TempDir(), "file")
	testkit.OK(t, os.WriteFile(path, []byte("x"), 0o600))
	var disk unix.Statfs_t
	testkit.OK(t, unix.Statfs(path, &disk))
	if disk.Type == unix.TMPFS_MAGIC {
		t.Skip("this file system has nothing but the cache")
	}
	testkit.OK(t, SyncAndUncache(path))

	file := testkit.Must(os.Open(path))
	defer file.Close()
	page := testkit.Must(unix.Mmap(int(file.Fd()), 0, 1, unix.PROT_READ, unix.MAP_SHARED))
	var cached byte
	_, _, errno := unix.Syscall(unix.SYS_MINCORE, uintptr(unsafe.Pointer(&page[0])), 1, uintptr(unsafe.Pointer(&cached)))
	testkit.OK(t, unix.Munmap(page))
	if errno != 0 || cached&1 != 0 {
		t.Errorf("got the cache flag %d and errno %d, want 0 and 0", cached, errno)
	}
}

func TestANewValueFileIsFollowedWithoutOpeningAFile(t *testing.T) {
	db := testkit.Must(Open(t.TempDir(), testkit.Log()))
	defer db.Close()
	db.valueFile--
	var limit unix.Rlimit
	testkit.OK(t, unix.Getrlimit(unix.RLIMIT_NOFILE, &limit))
	testkit.OK(t, unix.Setrlimit(unix.RLIMIT_NOFILE, &unix.Rlimit{Max: limit.Max}))
	err := db.followValues()
	testkit.OK(t, unix.Setrlimit(unix.RLIMIT_NOFILE, &limit))
	testkit.OK(t, err)
}
