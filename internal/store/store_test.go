package store

import (
	"bytes"
	"errors"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"testing"

	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/store/internal/badgerprivate"
	"github.com/orthant-db/orthant/internal/test/testkit"
)

func open(t *testing.T, dir string) *DB {
	db := testkit.Must(Open(dir, testkit.Log()))
	t.Cleanup(func() { testkit.OK(t, db.Close()) })
	return db
}

func TestWritesAfterAReopenWin(t *testing.T) {
	dir, key := t.TempDir(), Key('k', 1)
	db := open(t, dir)
	for _, value := range []string{"a", "b", "c"} {
		testkit.OK(t, db.Commit(Write{key, []byte(value)}))
	}
	testkit.OK(t, db.Close())
	db = open(t, dir)
	testkit.OK(t, db.Commit(Write{key, []byte("d")}))
	if got, err := db.Get(key); string(got) != "d" {
		t.Fatalf("got %q, %v", got, err)
	}
}

func TestAtomicBytesFitInOneCommit(t *testing.T) {
	db := open(t, t.TempDir())
	for _, size := range []int{0, largeBytes - 6, 4096} {
		var writes []Write
		for i := range atomicBytes / Cost(9, size) {
			writes = append(writes, Write{Key('k', uint64(i)), make([]byte, size)})
		}
		testkit.OK(t, db.Commit(writes...))
	}
}

func TestABatchTakesAnySize(t *testing.T) {
	db := open(t, t.TempDir())
	batch := db.NewBatch()
	for i := range uint64(300) {
		testkit.OK(t, batch.Add(Write{Key('k', 7, i+1), make([]byte, 100<<10)}))
	}
	large := bytes.Repeat([]byte("x"), 20<<20)
	testkit.OK(t, batch.Commit(Write{Key('k', 9, 1), large}))
	if got, err := db.Get(Key('k', 9, 1)); !bytes.Equal(got, large) {
		t.Fatalf("the large value did not come back: %v", err)
	}
	testkit.OK(t, db.DeleteFrom(Key('k', 7), Key('k', 7, 201)))
	testkit.Must(db.Get(Key('k', 7, 200)))
	if _, err := db.Get(Key('k', 7, 201)); !errors.Is(err, ErrNotFound) {
		t.Errorf("the first deleted record: got %v, want %v", err, ErrNotFound)
	}
	if owners := db.Owners('k'); !slices.Equal(owners, []uint64{7, 9}) {
		t.Errorf("owners are %v", owners)
	}
}

func TestACursorKeepsItsInstant(t *testing.T) {
	db := open(t, t.TempDir())
	testkit.OK(t, db.Commit(Write{Key('k', 1), []byte("old")}, Write{Key('k', 2), []byte("old")}))
	cursor := db.Scan(Key('k'), Key('k'))
	defer cursor.Close()
	testkit.OK(t, db.Commit(Write{Key('k', 1), []byte("new")}, Write{Key: Key('k', 2)}, Write{Key('k', 3), []byte("new")}))
	var seen []string
	for cursor.Next() {
		seen = append(seen, string(testkit.Must(cursor.Value())))
	}
	if !slices.Equal(seen, []string{"old", "old"}) {
		t.Fatalf("saw %q", seen)
	}
}

func TestADamagedOrMisplacedRecordIsNotServed(t *testing.T) {
	db, key := open(t, t.TempDir()), Key('k', 1)
	flipped := frame(key, []byte("value"))
	flipped[3] ^= 4
	for _, record := range [][]byte{flipped, frame(Key('k', 2), []byte("value")), {}} {
		txn := db.badger.NewTransactionAt(math.MaxUint64, true)
		testkit.OK(t, errors.Join(txn.Set(key, record), txn.CommitAt(db.clock.Add(1), nil)))
		if _, err := db.Get(key); fault.CodeOf(err) != fault.Corrupt {
			t.Errorf("%q gave %v", record, err)
		}
	}
}

func TestAClosedSpaceDoesNotSayNotFound(t *testing.T) {
	space := open(t, t.TempDir()).Space(Key('s', 1))
	if _, err := space.Get([]byte("k")); !errors.Is(err, ErrNotFound) {
		t.Fatalf("got %v", err)
	}
	space.Close()
	if _, err := space.Get([]byte("k")); fault.CodeOf(err) != fault.NoGroup {
		t.Fatalf("got %v", err)
	}
}

func TestFilesThatACrashLeftUnsizedDoNotStopAnOpen(t *testing.T) {
	dir := t.TempDir()
	db := open(t, dir)
	testkit.OK(t, errors.Join(db.Commit(Write{Key('k'), []byte("v")}), db.Close()))
	for _, name := range []string{"00009.mem", "000009.vlog"} {
		testkit.OK(t, os.WriteFile(filepath.Join(dir, name), nil, 0o600))
	}
	if got, err := open(t, dir).Get(Key('k')); string(got) != "v" {
		t.Fatalf("got %q, %v", got, err)
	}
}

func TestBadgerStillLogsAFailedSyncInTheKnownWords(t *testing.T) {
	const failedSync = "Error while curlf sync"
	source := testkit.Must(exec.Command("go", "list", "-m", "-f", "{{.Dir}}/value.go", "github.com/dgraph-io/badger/v4").Output())
	if !bytes.Contains(testkit.Must(os.ReadFile(string(bytes.TrimSpace(source)))), []byte(`Errorf("`+failedSync)) {
		t.Fatal("Badger no longer has this message")
	}
	if !badgerprivate.IsFailedWrite(failedSync + ": some cause") {
		t.Fatal("the message does not count as a failed write")
	}
}
