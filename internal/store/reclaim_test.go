package store

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/dgraph-io/badger/v4"

	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/store/internal/badgerprivate"
	"github.com/orthant-db/orthant/internal/test/testkit"
)

func page(i uint64, size int) []byte {
	return append(fmt.Appendf(nil, "page %d.", i), make([]byte, size)...)
}

// fill writes so many pages. Every tenth has the owner 0, and the others 1.
func fill(t *testing.T, db *DB, pages uint64, size int) {
	batch := db.NewBatch()
	for i := range pages {
		testkit.OK(t, batch.Add(Write{Key('k', min(i%10, 1), i), page(i, size)}))
	}
	testkit.OK(t, batch.Commit())
}

func wantTenths(t *testing.T, db *DB, from, pages uint64, size int) {
	t.Helper()
	for i := from; i < pages; i += 10 {
		if got, err := db.Get(Key('k', 0, i)); !bytes.Equal(got, page(i, size)) {
			t.Fatalf("page %d: %v", i, err)
		}
	}
}

func TestReclaimingGivesSpaceBackAndKeepsTheRest(t *testing.T) {
	for _, c := range []struct {
		pages uint64
		size  int
	}{{20000, 400}, {2000, 4096}, {20000, 1024}} { // in tables, in the open value file, and in three
		dir := t.TempDir()
		db := open(t, dir)
		fill(t, db, c.pages, c.size)
		testkit.OK(t, errors.Join(db.compact(), db.DeleteFrom(Key('k', 1), Key('k', 1))))
		if c.size < largeBytes {
			testkit.OK(t, db.Close())
			db = open(t, dir) // which still knows of the garbage
		}
		before := db.Bytes()
		testkit.OK(t, (&tidier{DB: db}).reclaim(t.Context(), false))
		if busy := db.Bytes(); busy < before {
			t.Errorf("%v: a busy database went from %d to %d bytes", c, before, busy)
		}
		testkit.OK(t, (&tidier{DB: db}).reclaim(t.Context(), true))
		if after := db.Bytes(); before < 8e6 || after > before/4 {
			t.Errorf("%v: it went from %d to %d bytes", c, before, after)
		}
		testkit.OK(t, db.Close())
		wantTenths(t, open(t, dir), 0, c.pages, c.size)
	}
}

func TestARecordDeletedWhileItIsRewrittenStaysDeleted(t *testing.T) {
	for _, restart := range []bool{false, true} {
		dir := t.TempDir()
		db := open(t, dir)
		fill(t, db, 100, 4096)
		testkit.OK(t, errors.Join(db.DeleteFrom(Key('k', 1), Key('k', 1)), db.Close()))
		db = open(t, dir)
		// The tombstone is made before the rewrite, and is compacted while the new copy is above it.
		testkit.OK(t, errors.Join(db.compact(), (&tidier{DB: db}).beginRewriting()))
		if restart {
			testkit.OK(t, db.Close())
			db = open(t, dir)
		}
		testkit.OK(t, errors.Join(db.Commit(Write{Key: Key('k', 0, 0)}), db.compact()))
		if versions := db.versions(Key('k', 0, 0)); versions != 2 {
			t.Fatalf("the record and its tombstone are %d versions", versions)
		}
		tidy := &tidier{DB: db}
		file, err := tidy.pick(0)
		testkit.OK(t, errors.Join(err, tidy.collectFile(file), tidy.endRewriting(), db.compact()))
		if _, err := db.Get(Key('k', 0, 0)); !errors.Is(err, ErrNotFound) || db.versions(Key('k', 0, 0)) > 0 {
			t.Fatalf("got %v", err)
		}
		wantTenths(t, db, 10, 100, 4096)
	}
}

func (db *DB) versions(key []byte) (n int) {
	c := db.cursor(badger.IteratorOptions{Prefix: key, AllVersions: true}, key)
	defer c.Close()
	for c.Next() {
		n++
	}
	return n
}

func TestADamagedValueCostsOnlyItself(t *testing.T) {
	for _, when := range []string{"closed", "open"} {
		dir := t.TempDir()
		db := open(t, dir)
		fill(t, db, 1000, 4096)
		if when == "closed" {
			testkit.OK(t, db.Close())
		}
		for _, text := range []string{"page 0.", "page 5.", "page 6."} {
			testkit.FlipText(t, filepath.Join(dir, "*.vlog"), text)
		}
		if when == "closed" {
			db = open(t, dir)
		}
		var found error
		space := db.Space(Key('k', 0))
		space.OnDamage = func(err error) error { found = err; return err }
		space.scrub(func(int64) bool { return true })
		wantCorrupt(t, found)

		testkit.OK(t, errors.Join(db.DeleteFrom(Key('k', 1), Key('k', 1)), (&tidier{DB: db}).reclaim(t.Context(), true), db.Damage()))
		if _, err := os.Stat(filepath.Join(dir, "000001.vlog")); err == nil {
			t.Error("the file was not collected")
		}
		_, err := db.Get(Key('k', 0, 0))
		wantCorrupt(t, err)
		wantTenths(t, db, 10, 1000, 4096)
	}
}

func TestAScrubReadsASpaceToItsEnd(t *testing.T) {
	dir := t.TempDir()
	db := open(t, dir)
	fill(t, db, 1000, 4096)
	testkit.FlipText(t, filepath.Join(dir, "*.vlog"), "page 999.")
	var found error
	var read int64
	space := db.Space(Key('k', 1))
	space.OnDamage = func(err error) error { found = err; return err }
	space.scrub(func(bytes int64) bool { read += bytes; return true })
	wantCorrupt(t, found)
	if read < 2*scrubStride || read > 900*4096 {
		t.Errorf("read %d bytes, want %d to %d", read, 2*scrubStride, 900*4096)
	}
}

func TestAValueFileWithADamagedLengthIsNotCollected(t *testing.T) {
	dir := t.TempDir()
	db := open(t, dir)
	fill(t, db, 1000, 4096)
	path := testkit.Must(badgerprivate.ValueFiles(dir))[0].Path
	testkit.Flip(t, path, 24) // the first value's length
	lost := 0
	for i := range uint64(1000) {
		if _, err := db.Get(Key('k', min(i%10, 1), i)); fault.CodeOf(err) == fault.Corrupt {
			lost++
		}
	}
	if lost != 1 {
		t.Fatalf("%d records are lost", lost)
	}
	testkit.OK(t, db.DeleteFrom(Key('k', 1), Key('k', 1)))
	wantCorrupt(t, (&tidier{DB: db}).reclaim(t.Context(), true))
	wantCorrupt(t, db.Damage())
	testkit.Must(os.Stat(path))
}

func TestADamagedLengthInTheLastValueFileIsNotTakenForATornEnd(t *testing.T) {
	dir := t.TempDir()
	db := open(t, dir)
	fill(t, db, 1000, 4096)
	testkit.OK(t, db.Close())
	path := badgerprivate.ValuePath(dir, 1)
	testkit.Flip(t, path, 24)
	refused(t, dir)
	testkit.Flip(t, path, 24) // so nothing was truncated
	wantTenths(t, open(t, dir), 0, 1000, 4096)
}

func TestAFileThatACursorKeptIsDeletedAfterACrash(t *testing.T) {
	dir, copied := t.TempDir(), t.TempDir()
	db := open(t, dir)
	fill(t, db, 20000, 1024)
	testkit.OK(t, db.DeleteFrom(Key('k', 1), Key('k', 1)))
	cursor := db.Scan(Key('k'), Key('k'))
	defer cursor.Close()
	testkit.OK(t, (&tidier{DB: db}).reclaim(t.Context(), true))
	if db.garbage.Load() < 8<<20 {
		t.Errorf("it went on collecting, or forgot the rest: %d", db.garbage.Load())
	}
	testkit.OK(t, exec.Command("cp", "-R", dir+"/.", copied).Run()) // which keeps holes
	db = open(t, copied)
	testkit.OK(t, (&tidier{DB: db}).reclaim(t.Context(), true))
	if size := db.Bytes(); size > 6<<20 {
		t.Errorf("%d bytes are left", size)
	}
	wantTenths(t, db, 0, 20000, 1024)
}

func TestABusyDatabaseKeepsLessGarbageAsItsDiskFills(t *testing.T) {
	for _, c := range []struct{ size, free, want int64 }{{1, 100, 4}, {80, 1000, 40}, {80, 60, 15}, {80, 4, 10}} {
		if got := whenBusy.of(c.size<<30, c.free<<30) >> 30; got != c.want {
			t.Errorf("%+v: got %d GiB", c, got)
		}
	}
}

func TestGarbageThatCannotBeCollectedIsLookedAtOnce(t *testing.T) {
	dir := t.TempDir()
	db := open(t, dir)
	fill(t, db, 40, 32<<10)
	testkit.OK(t, db.Close())
	db = open(t, dir)
	fill(t, db, 100, 16<<10)
	testkit.OK(t, db.DeleteFrom(Key('k', 1), Key('k', 1))) // most of it in the open file, but too little to end that
	tidy := &tidier{DB: db}
	testkit.OK(t, tidy.reclaim(t.Context(), true))
	if values := testkit.Must(badgerprivate.ValueFiles(dir)); len(values) != 2 || values[0].Dead < 1<<20 {
		t.Fatalf("the files are %v", values)
	}
	commits := db.clock.Load()
	testkit.OK(t, tidy.reclaim(t.Context(), true))
	if got := db.clock.Load(); got != commits {
		t.Errorf("an idle database was compacted again: got %d commits, want %d", got, commits)
	}
}

func TestCollectingGoesOnOnceACursorHasClosed(t *testing.T) {
	db := open(t, t.TempDir())
	fill(t, db, 20000, 1024)
	testkit.OK(t, db.DeleteFrom(Key('k', 1), Key('k', 1)))
	tidy, cursor := &tidier{DB: db}, db.Scan(Key('k'), Key('k'))
	testkit.OK(t, tidy.reclaim(t.Context(), true))
	cursor.Close()
	testkit.OK(t, tidy.reclaim(t.Context(), true))
	if got := db.Bytes(); got > 6<<20 {
		t.Errorf("%d bytes are left, want at most 6 MiB", got)
	}
}

func TestWhatABusyRoundLeavesInTheOpenFileIsTakenWhenQuiet(t *testing.T) {
	db := open(t, t.TempDir())
	fill(t, db, 2000, 4096)
	testkit.OK(t, db.DeleteFrom(Key('k', 1), Key('k', 1)))
	db.garbage.Store(1 << 40)
	tidy := &tidier{DB: db}
	testkit.OK(t, errors.Join(tidy.reclaim(t.Context(), false), tidy.reclaim(t.Context(), true)))
	if db.Bytes() > 3<<20 {
		t.Errorf("%d bytes are left", db.Bytes())
	}
}

func TestNoCompactionBeginsWithoutRoomForItsTables(t *testing.T) {
	dir := t.TempDir()
	db := open(t, dir)
	fill(t, db, 100, 400)
	db.keptFree.Store(math.MaxInt64 / 2)
	if err := db.compact(); !errors.Is(err, errNoRoom) || len(testkit.Must(badgerprivate.Tables(dir))) > 0 {
		t.Fatalf("got %v", err)
	}
}

func TestAFileThatEndedDuringARoundIsCompactedBeforeItIsCollected(t *testing.T) {
	dir := t.TempDir()
	db := open(t, dir)
	tidy := &tidier{DB: db}
	fill(t, db, 100, 1024)
	testkit.OK(t, errors.Join(db.DeleteFrom(Key('k', 1), Key('k', 1)), db.compact(), tidy.beginRewriting()))
	fill(t, db, valueFileRecords+100, 1024)
	file := testkit.Must(tidy.pick(0))
	for _, stays := range []bool{true, false} {
		testkit.OK(t, tidy.stepToward(file))
		if _, err := os.Stat(file.Path); (err == nil) != stays {
			t.Fatalf("should it stay? %v, but got %v", stays, err)
		}
	}
	wantTenths(t, db, 0, valueFileRecords, 1024)
}

func TestAValueIsFollowedOutOfADeletedFile(t *testing.T) {
	db := open(t, t.TempDir())
	fill(t, db, 1000, 4096)
	txn := db.badger.NewTransactionAt(math.MaxUint64, false) // which, unlike a cursor, keeps no file
	defer txn.Discard()
	kept, deleted := testkit.Must(txn.Get(Key('k', 0, 10))), testkit.Must(txn.Get(Key('k', 1, 11)))
	testkit.OK(t, errors.Join(db.DeleteFrom(Key('k', 1), Key('k', 1)), (&tidier{DB: db}).reclaim(t.Context(), true)))
	_, err := valueOf(kept)
	wantCorrupt(t, err)
	if got, err := db.follow(kept); !bytes.Equal(got, page(10, 4096)) {
		t.Errorf("the kept page: %v", err)
	}
	if _, err := db.follow(deleted); fault.CodeOf(err) != fault.Unavailable {
		t.Errorf("the deleted page: %v", err)
	}
}

func TestSteadyWritesKeepLessGarbageThanABurst(t *testing.T) {
	const size, free = 1 << 30, 1 << 40
	for rounds, want := range map[int]int64{0: size / 8, 1: 4 << 30, burstRounds: 4 << 30, burstRounds + 1: size / 2} {
		if got := toleranceAfter(rounds).of(size, free); got != want {
			t.Errorf("after %d busy rounds: got %d bytes, want %d", rounds, got, want)
		}
	}
}
