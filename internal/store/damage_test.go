package store

import (
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/test/testkit"
)

const tabledRecords = 2000

// tabled returns the directory of a closed database, and the one table that holds its records.
func tabled(t *testing.T) (dir, table string) {
	dir = t.TempDir()
	db := open(t, dir)
	var writes []Write
	for i := range uint64(tabledRecords) {
		writes = append(writes, Write{Key('k', i), fmt.Append(nil, "value ", i)})
	}
	testkit.OK(t, errors.Join(db.Commit(writes...), db.Close()))
	return dir, testkit.Must(filepath.Glob(filepath.Join(dir, "*.sst")))[0]
}

func wantCorrupt(t *testing.T, err error) {
	t.Helper()
	if fault.CodeOf(err) != fault.Corrupt {
		t.Fatalf("got %v, want a report of damage", err)
	}
}

func refused(t *testing.T, dir string) {
	t.Helper()
	_, err := Open(dir, testkit.Log())
	wantCorrupt(t, err)
}

func TestADamagedBlockNeverPassesForAbsentRecords(t *testing.T) {
	finders := map[string]func(*DB) error{
		"get": func(db *DB) (err error) {
			for i := uint64(0); i < tabledRecords && err == nil; i++ {
				_, err = db.Get(Key('k', i))
			}
			return err
		},
		"scan": func(db *DB) error {
			cursor := db.Scan(Key('k'), Key('k'))
			defer cursor.Close()
			for cursor.Next() {
			}
			return cursor.Err()
		},
		"compaction": func(db *DB) error { return errors.Join(db.flush(), db.Damage()) },
		"scrub": func(db *DB) error {
			db.Scrub(t.Context(), func() []*Space { return nil })
			return db.Damage()
		},
	}
	for name, find := range finders {
		t.Run(name, func(t *testing.T) {
			dir, table := tabled(t)
			db, bystander := open(t, dir), open(t, t.TempDir())
			testkit.FlipText(t, table, "value 1000")
			wantCorrupt(t, find(db))
			testkit.OK(t, errors.Join(bystander.Damage(), db.Close()))
			refused(t, dir)
			testkit.Must(os.Stat(table + ".damaged"))
		})
	}
}

// Badger follows a block's count of entries before it looks at the checksum, which comes next.
func TestADamagedCountIsAnErrorAndNotAPanic(t *testing.T) {
	dir, table := tabled(t)
	db, content := open(t, dir), testkit.Must(os.ReadFile(table))
	const checksumTag, checksumBytes = 0x10, 6
	at := len(content) / 3
	for content[at] != checksumTag || binary.BigEndian.Uint32(content[at+checksumBytes:]) != checksumBytes {
		at++
	}
	testkit.Flip(t, table, at-4)
	cursor := db.Scan(Key('k'), Key('k'))
	defer cursor.Close()
	for cursor.Next() {
	}
	wantCorrupt(t, cursor.Err())
}

func TestDamageThatBadgerWouldMeetAtAnOpenIsReported(t *testing.T) {
	sound, table := tabled(t)
	damaged := func(name string) (dir, path string) {
		dir = t.TempDir()
		testkit.OK(t, os.CopyFS(dir, os.DirFS(sound)))
		return dir, filepath.Join(dir, name)
	}
	places := map[string][]int{
		filepath.Base(table): {-1, -4, -7, -13, -16, -200}, // the lengths, the checksum and the index
		"MANIFEST":           {0, 11, -1},
		"KEYREGISTRY":        {-1},
	}
	for name, offsets := range places {
		for _, offset := range offsets {
			dir, path := damaged(name)
			testkit.Flip(t, path, offset)
			refused(t, dir)
		}
	}
	dir, path := damaged(filepath.Base(table))
	testkit.OK(t, os.Remove(path))
	refused(t, dir)
}

// crashed returns a copy of a database as kill -9 would leave it, with three commits in its write-ahead
// log. The ledger knows of the first so many.
func crashed(t *testing.T, acknowledged int) string {
	dir, copied := t.TempDir(), t.TempDir()
	db := open(t, dir)
	take := func(name string) {
		content := testkit.Must(os.ReadFile(filepath.Join(dir, name)))
		testkit.OK(t, os.WriteFile(filepath.Join(copied, name), content[:min(len(content), 1<<16)], 0o600))
	}
	for i, text := range []string{"first", "second", "third"} {
		testkit.OK(t, db.Commit(Write{Key('k', uint64(i)), []byte(text)}))
		if i < acknowledged {
			take(ledgerFile)
		}
	}
	for _, name := range []string{"MANIFEST", "KEYREGISTRY", "00001.mem"} {
		take(name)
	}
	return copied
}

func TestADamagedWriteAheadLogIsNotTakenForATornOne(t *testing.T) {
	for _, text := range []string{"first", "third"} {
		dir := crashed(t, 3)
		testkit.FlipText(t, filepath.Join(dir, "*.mem"), text)
		refused(t, dir)
	}
	dir := crashed(t, 2)
	testkit.FlipText(t, filepath.Join(dir, "*.mem"), "third")
	if got, err := open(t, dir).Get(Key('k', 1)); string(got) != "second" {
		t.Fatalf("after a torn commit, got %q, %v", got, err)
	}
}

func TestANewerLedgerIsRefused(t *testing.T) {
	dir := t.TempDir()
	testkit.OK(t, open(t, dir).Close())
	body := append([]byte{recordVersion + 1}, make([]byte, 64)...)
	testkit.OK(t, os.WriteFile(filepath.Join(dir, ledgerFile), binary.BigEndian.AppendUint32(body, checksum(nil, body)), 0o600))
	if _, err := Open(dir, testkit.Log()); err == nil || !strings.Contains(err.Error(), "upgrade") || fault.CodeOf(err) == fault.Corrupt {
		t.Fatalf("got %v", err)
	}
}
