package store

import (
	"os"
	"path/filepath"
	"runtime"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/store/internal/badgerprivate"
	"github.com/orthant-db/orthant/internal/test/testkit"
)

// makeUnreadable has each read of a file fail with EIO, as that of a process's memory does at address 0.
func makeUnreadable(t *testing.T, path string) (mend func()) {
	kept := filepath.Join(t.TempDir(), "kept")
	testkit.OK(t, os.Rename(path, kept))
	testkit.OK(t, os.Symlink("/proc/self/mem", path))
	return func() { testkit.OK(t, os.Rename(kept, path)) }
}

func wantDiskFailure(t *testing.T, what string, err error) {
	t.Helper()
	if !IsDiskFailure(err) || fault.CodeOf(err) == fault.Corrupt {
		t.Fatalf("%s: got %v, want a failure of the disk that is no damage", what, err)
	}
}

// storeTwo commits a small record and a large one, and closes the database.
func storeTwo(t *testing.T, dir string) {
	db := testkit.Must(Open(dir, testkit.Log()))
	testkit.OK(t, db.Commit(Write{Key('k', 1), []byte("small")}, Write{Key('k', 2), make([]byte, 64*largeBytes)}))
	testkit.OK(t, db.Close())
}

func wantLargeRecord(t *testing.T, dir string) {
	t.Helper()
	if got, err := open(t, dir).Get(Key('k', 2)); len(got) != 64*largeBytes {
		t.Fatalf("got %d bytes and %v, want the large record", len(got), err)
	}
}

// recheckLater is Recheck, as if a recheckInterval had passed since a file's last one.
func recheckLater(t *testing.T, path string) error {
	earlier := time.Now().Add(-recheckInterval)
	testkit.OK(t, os.Chtimes(path+noteExt, earlier, earlier))
	return Recheck(filepath.Dir(path))
}

func TestAFailedReadAtAnOpenIsNoDamage(t *testing.T) {
	for _, name := range []string{ledgerFile, badgerprivate.DeadList} {
		dir := t.TempDir()
		storeTwo(t, dir)
		mend := makeUnreadable(t, filepath.Join(dir, name))
		_, err := Open(dir, testkit.Log())
		wantDiskFailure(t, name, err)
		testkit.Must(os.Stat(filepath.Join(dir, name+noteExt)))
		mend()
		wantLargeRecord(t, dir)
		if notes := testkit.Must(filepath.Glob(filepath.Join(dir, "*"+noteExt))); len(notes) > 0 {
			t.Errorf("%s: got the notes %v, want none once it can be read", name, notes)
		}
	}
	dir := t.TempDir()
	storeTwo(t, dir)
	makeUnreadable(t, filepath.Join(dir, "MANIFEST"))
	_, err := badgerprivate.Tables(dir)
	wantDiskFailure(t, "the manifest", err)
}

func TestAScrubOfAFailingDiskFindsNoDamageHoweverLongItLasts(t *testing.T) {
	dir := testkit.InChild(t, func(dir string) {
		storeTwo(t, dir)
		db := open(t, dir)
		testkit.FailCalls(unix.SYS_PREAD64)
		if db.inspect(unpaced) {
			t.Fatalf("got %v, want no damage", db.Damage())
		}
		table := testkit.Must(filepath.Glob(filepath.Join(dir, "*.sst")))[0]
		for range 2 * lastingFailures {
			wantDiskFailure(t, "a recheck", recheckLater(t, table))
		}
	})
	wantLargeRecord(t, dir)
}

func TestAFileThatStaysUnreadableOnAWorkingDiskIsDamaged(t *testing.T) {
	dir := t.TempDir()
	storeTwo(t, dir)
	path := filepath.Join(dir, ledgerFile)
	mend := makeUnreadable(t, path)
	for range 2 * lastingFailures { // in quick succession
		_, err := Open(dir, testkit.Log())
		wantDiskFailure(t, "an open", err)
	}
	for range lastingFailures - 1 {
		wantDiskFailure(t, "a recheck", recheckLater(t, path))
	}
	wantCorrupt(t, recheckLater(t, path))
	refused(t, dir)
	mend()
	wantLargeRecord(t, dir)
}

// A page beyond the end of a mapped file brings the same signal as one that the disk cannot deliver.
func TestAPageThatCannotBeDeliveredEndsTheProgramInOrder(t *testing.T) {
	scan := func(db *DB) {
		cursor := db.Scan(Key('k'), Key('k'))
		for cursor.Next() {
			_, _ = cursor.Value() // it must not return an error either
		}
	}
	get := func(db *DB) { _, _ = db.Get(Key('k', 2)) }
	for name, c := range map[string]struct {
		file string
		read func(*DB)
	}{
		"getFromTable":  {"000001.sst", get},
		"getFromValues": {"000001.vlog", get},
		"scanOfTable":   {"000001.sst", scan},
		"scanOfValues":  {"000001.vlog", scan},
	} {
		t.Run(name, func(t *testing.T) {
			dir := testkit.WantExit(t, "could not deliver a page", func(dir string) {
				storeTwo(t, dir)
				db := open(t, dir)
				testkit.OK(t, os.WriteFile(filepath.Join(dir, "kept"), testkit.Must(os.ReadFile(filepath.Join(dir, c.file))), 0o600))
				testkit.OK(t, os.Truncate(filepath.Join(dir, c.file), 0))
				c.read(db)
			})
			testkit.Must(os.Stat(filepath.Join(dir, c.file+noteExt)))
			testkit.OK(t, os.Rename(filepath.Join(dir, "kept"), filepath.Join(dir, c.file)))
			wantLargeRecord(t, dir)
		})
	}
}

func TestABadBlockThatASecondReadDoesNotConfirmIsNoDamage(t *testing.T) {
	dir := testkit.WantExit(t, "a second read did not confirm", func(dir string) {
		storeTwo(t, dir)
		open(t, dir)
		findBadBlock()
	})
	wantLargeRecord(t, dir)
}

func TestADirectoryThatCannotBeLookedAtIsAFailureOfTheDisk(t *testing.T) {
	if runtime.GOARCH != "amd64" {
		t.Skip("the number of the system call is amd64's")
	}
	testkit.InChild(t, func(dir string) {
		const newfstatat = 262
		testkit.FailCalls(newfstatat)
		_, err := Open(dir, testkit.Log())
		wantDiskFailure(t, "an open", err)
	})
}
