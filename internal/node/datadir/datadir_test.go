package datadir

import (
	"errors"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/orthant-db/orthant/consensus"
	"github.com/orthant-db/orthant/internal/test/testkit"
)

var errDamage = errors.New("a bad table")

// reopen closes a directory and opens it again, as a restart would.
func reopen(t *testing.T, d *Dir) *Dir {
	testkit.OK(t, d.Close())
	return testkit.Must(Open(d.Path(), "n1"))
}

func TestAMemberOutlastsARestart(t *testing.T) {
	d := testkit.Must(Open(t.TempDir(), "n1"))
	testkit.OK(t, d.NotePeers([]string{"127.0.0.1:1"}))
	want := d.Identity()
	want.Boots++
	d = reopen(t, d)
	defer d.Close()
	if got := d.Identity(); !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

func TestADirectoryThatIsNotThisNodesIsRefused(t *testing.T) {
	for want, files := range map[string]map[string]string{
		`belongs to node "n2"`: {identityFile: `{"format":1,"member":"n2/x"}`},
		"upgrade Orthant":      {identityFile: `{"format":3,"member":"n1/x"}`},
		"is damaged":           {identityFile: `{"form`},
		"has data but no":      {consensus.StateDir: ""},
	} {
		path := t.TempDir()
		for name, text := range files {
			testkit.OK(t, os.WriteFile(filepath.Join(path, name), []byte(text), 0o600))
		}
		if _, err := Open(path, "n1"); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error with %q", err, want)
		}
	}
}

func TestDamagedDatabasesAreSetAsideThroughACrash(t *testing.T) {
	for _, movedBeforeCrash := range [][]string{nil, {consensus.LogDir}, {consensus.LogDir, consensus.StateDir}} {
		d := testkit.Must(Open(t.TempDir(), "n1"))
		old := d.Identity().Member
		if err := d.GiveUp(errDamage); !errors.Is(err, ErrNewIdentity) {
			t.Fatalf("got %v, want %v", err, ErrNewIdentity)
		}
		for _, name := range []string{consensus.LogDir, consensus.StateDir} {
			place := d.path(name)
			if slices.Contains(movedBeforeCrash, name) {
				place = filepath.Join(d.asidePath(old), name)
			}
			testkit.OK(t, os.MkdirAll(place, 0o750))
		}
		d = reopen(t, d)
		aside := testkit.Must(os.ReadDir(d.asidePath(old)))
		if got := d.FormerMembers(); len(aside) != 2 || !slices.Equal(got, []string{old}) || d.Identity().Member == old {
			t.Errorf("%v moved: got the member %s, and %v set aside for %v; want a new one, and 2 for %s", movedBeforeCrash, d.Identity().Member, aside, got, old)
		}
		testkit.OK(t, d.Discard(old))
		if got := d.FormerMembers(); got != nil {
			t.Errorf("got %v after discarding, want none", got)
		}
		testkit.OK(t, d.Close())
	}
}

func TestAMemberThatTheCatalogNeedsKeepsItsIdentity(t *testing.T) {
	d := testkit.Must(Open(t.TempDir(), "n1"))
	defer d.Close()
	want := d.Identity().Member
	testkit.OK(t, d.NoteVoters([]string{want, "n2/x"}))
	err := d.GiveUp(errDamage)
	if got := d.Identity().Member; got != want || !errors.Is(err, errDamage) || errors.Is(err, ErrNewIdentity) {
		t.Errorf("got %s and %v, want %s and advice to restore a backup", got, err, want)
	}
}

func TestAnOldDirectoryKeepsItsFormatUntilTheNewOneIsNoted(t *testing.T) {
	path := t.TempDir()
	testkit.OK(t, os.WriteFile(filepath.Join(path, identityFile), []byte(`{"format":1,"member":"n1/x"}`), 0o600))
	d := testkit.Must(Open(path, "n1"))
	before := d.Identity().Format
	testkit.OK(t, d.NoteFormat())
	d = reopen(t, d)
	defer d.Close()
	if after := d.Identity().Format; before != 1 || after != dataFormat {
		t.Errorf("got the formats %d and %d, want 1 and %d", before, after, dataFormat)
	}
}
