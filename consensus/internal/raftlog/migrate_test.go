package raftlog

import (
	"bytes"
	"encoding/binary"
	"errors"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/hashicorp/raft"

	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/store"
	"github.com/orthant-db/orthant/internal/test/testkit"
)

// writeFormat1 makes a log as the first release did, and returns what it holds. The files are those that kill -9 leaves.
func writeFormat1(t *testing.T, dir string) map[uint64]content {
	running := t.TempDir()
	db := testkit.Must(store.Open(running, testkit.Log()))
	defer db.Close()
	testkit.OK(t, db.Claim("a"))
	groups := map[uint64]content{
		1: {entries: []raft.Log{{Index: 11, Term: 2, Data: []byte("small")}, {Index: 12, Term: 3, Type: raft.LogBarrier, Data: []byte{}}}, vote: vote{4, 3, "b"}},
		2: {entries: []raft.Log{{Index: 7, Term: 1, Data: append([]byte("needle"), bytes.Repeat([]byte("x"), 300<<10)...)}}, vote: vote{1, 1, "a"}},
	}
	for group, c := range groups {
		for _, e := range c.entries {
			testkit.OK(t, db.Commit(store.Write{Key: store.Key('l', group, e.Index), Value: AppendEntry([]byte{1}, &e)}))
		}
		for name, value := range map[string][]byte{
			"CurrentTerm":  binary.BigEndian.AppendUint64(nil, c.vote.currentTerm),
			"LastVoteTerm": binary.BigEndian.AppendUint64(nil, c.vote.term),
			"LastVoteCand": []byte(c.vote.candidate),
		} {
			testkit.OK(t, db.Commit(store.Write{Key: append(store.Key('v', group), name...), Value: value}))
		}
	}
	testkit.OK(t, os.Mkdir(dir, 0o700))
	for _, entry := range testkit.Must(os.ReadDir(running)) {
		copySparse(t, filepath.Join(running, entry.Name()), filepath.Join(dir, entry.Name()))
	}
	return groups
}

// copySparse copies a file that holds only zeros after its first mebibyte.
func copySparse(t *testing.T, from, to string) {
	file := testkit.Must(os.Open(from))
	defer file.Close()
	size := testkit.Must(file.Stat()).Size()
	head := make([]byte, min(size, 1<<20))
	testkit.Must(file.ReadAt(head, 0))
	testkit.OK(t, os.WriteFile(to, head, 0o600))
	testkit.OK(t, os.Truncate(to, size))
}

func TestAMigrationGoesOnAfterACrashAtAnyStep(t *testing.T) {
	steps := []struct {
		name string
		take func(dir string) error
	}{
		{"nothing", func(string) error { return nil }},
		{"part of the copy", func(dir string) error {
			s := testkit.Must(Open(t.Context(), configIn(dir+copyExt)))
			testkit.OK(t, s.log(9).StoreLogs(entries(1, 2, 1)))
			return s.Close()
		}},
		{"the copy", func(dir string) error { return copyFormat1(configIn(dir).Config, dir+copyExt) }},
		{"the first renaming", func(dir string) error { return os.Rename(dir, dir+oldExt) }},
		{"the second renaming", func(dir string) error { return os.Rename(dir+copyExt, dir) }},
		{"part of the deletion", func(dir string) error { return os.Remove(filepath.Join(dir+oldExt, "MANIFEST")) }},
	}
	for last := range steps {
		parent := t.TempDir()
		config := configIn(filepath.Join(parent, "log"))
		config.Used = true
		want := writeFormat1(t, config.Dir)
		for _, step := range steps[:last+1] {
			testkit.OK(t, step.take(config.Dir))
		}
		s := testkit.Must(Open(t.Context(), config))
		if got := contentOf(s); !reflect.DeepEqual(got, want) {
			t.Errorf("after %s: got %.20v, want %.20v", steps[last].name, got, want)
		}
		if left := testkit.Must(os.ReadDir(parent)); len(left) != 1 {
			t.Errorf("after %s: got %v, want only the log", steps[last].name, left)
		}
		testkit.OK(t, s.Close())
	}
}

func TestAMigrationKeepsADamagedEntryDamaged(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "log")
	writeFormat1(t, dir)
	testkit.FlipText(t, filepath.Join(dir, "*.vlog"), "needle")
	s := testkit.Must(Open(t.Context(), configIn(dir)))
	defer s.Close()
	if err := s.log(2).GetLog(7, new(raft.Log)); fault.CodeOf(err) != fault.Corrupt {
		t.Errorf("got %v, want damage", err)
	}
	testkit.OK(t, s.log(1).GetLog(11, new(raft.Log)))
}

func TestADatabaseThatIsDamagedOrAnothersIsNotMigrated(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "log")
	writeFormat1(t, dir)
	config := configIn(dir)
	config.Owner = "b"
	if _, err := Open(t.Context(), config); err == nil || !strings.Contains(err.Error(), "belongs to member a") {
		t.Errorf("got %v, want a refusal that names the owner", err)
	}
	testkit.Flip(t, filepath.Join(dir, "MANIFEST"), 1)
	if _, err := Open(t.Context(), configIn(dir)); fault.CodeOf(err) != fault.Corrupt {
		t.Errorf("got %v, want damage", err)
	}
	if left := testkit.Must(os.ReadDir(filepath.Dir(dir))); len(left) != 1 || !isFormat1(testkit.Must(os.ReadDir(dir))) {
		t.Errorf("got %v, want only the database", left)
	}
}

func TestTheFormatIsNotedBetweenTheCopyAndTheRenaming(t *testing.T) {
	config := configIn(filepath.Join(t.TempDir(), "log"))
	writeFormat1(t, config.Dir)
	config.NoteFormat = func() error {
		if !isFormat1(testkit.Must(os.ReadDir(config.Dir))) || !exists(config.Dir+copyExt) {
			t.Error("got no database or no copy, want both")
		}
		return os.ErrPermission
	}
	if _, err := Open(t.Context(), config); !errors.Is(err, os.ErrPermission) || !isFormat1(testkit.Must(os.ReadDir(config.Dir))) {
		t.Errorf("got %v, want %v and the database in its place", err, os.ErrPermission)
	}
	config.Dir = t.TempDir()
	config.NoteFormat = func() error { return os.ErrPermission }
	if _, err := Open(t.Context(), config); !errors.Is(err, os.ErrPermission) {
		t.Errorf("with nothing to migrate: got %v, want %v", err, os.ErrPermission)
	}
}

func TestALinkedDatabaseIsRefusedBeforeTheFormatChanges(t *testing.T) {
	target := filepath.Join(t.TempDir(), "target")
	writeFormat1(t, target)
	config := configIn(filepath.Join(t.TempDir(), "log"))
	config.NoteFormat = func() error { return errors.New("the format was noted") }
	testkit.OK(t, os.Symlink(target, config.Dir))
	if _, err := Open(t.Context(), config); err == nil || !strings.Contains(err.Error(), "plain directory") {
		t.Errorf("got %v, want advice to use a plain directory", err)
	}
}

func TestADamagedVoteCostsOnlyItsReplicaUntilThatIsRemoved(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "log")
	db := testkit.Must(store.Open(dir, testkit.Log()))
	for group, candidate := range []string{"needle", "sound"} {
		value := []byte(candidate + strings.Repeat("x", 2<<10)) // so large that its damage is no table's
		testkit.OK(t, db.Commit(store.Write{Key: append(store.Key('v', uint64(group)), candidateKey...), Value: value}))
	}
	testkit.OK(t, db.Close())
	testkit.FlipText(t, filepath.Join(dir, "*.vlog"), "needle")
	for _, stage := range []string{"migrated", "carried"} {
		s := testkit.Must(Open(t.Context(), configIn(dir)))
		if _, err := s.Log(0, 0, 0); fault.CodeOf(err) != fault.Corrupt {
			t.Errorf("%s: got %v, want damage", stage, err)
		}
		testkit.Must(s.Log(1, 0, 0))
		testkit.OK(t, s.trimOldest())
		testkit.OK(t, s.Close())
	}
	s := testkit.Must(Open(t.Context(), configIn(dir)))
	defer s.Close()
	testkit.OK(t, s.Remove(0))
	testkit.Must(s.Log(0, 0, 0))
}
