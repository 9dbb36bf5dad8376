package datadir

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/orthant-db/orthant/consensus"
	"github.com/orthant-db/orthant/internal/test/testkit"
)

var databases = []string{consensus.LogDir, consensus.StateDir}

// fakeDatabases gives the directory's member files that hold its name.
func fakeDatabases(t *testing.T, d *Dir) (member string) {
	member = d.Identity().Member
	for _, name := range databases {
		testkit.OK(t, os.WriteFile(d.path(name), []byte(member), 0o600))
	}
	return member
}

func TestAStartFinishesReinstatingAfterACrashAtAnyStep(t *testing.T) {
	var former, successor string
	rename := func(d *Dir, name string) error {
		return os.Rename(d.path(name), filepath.Join(d.asidePath(successor), name))
	}
	steps := []func(*Dir) error{
		func(d *Dir) error { return d.beginReinstating(former) },
		func(d *Dir) error { return os.Mkdir(d.asidePath(successor), 0o750) },
		func(d *Dir) error { return rename(d, consensus.LogDir) },
		func(d *Dir) error { return rename(d, consensus.StateDir) },
		(*Dir).setAside,
		func(d *Dir) error {
			return os.Rename(filepath.Join(d.asidePath(former), consensus.LogDir), d.path(consensus.LogDir))
		},
		func(d *Dir) error { return moveDatabases(d.asidePath(former), d.Path()) },
		func(d *Dir) error { return os.Remove(d.asidePath(former)) },
		(*Dir).bringBack,
	}
	for last := range steps {
		d := testkit.Must(Open(t.TempDir(), "n1"))
		former = fakeDatabases(t, d)
		_ = d.GiveUp(errDamage) // the member shows what came of it
		d = reopen(t, d)
		successor = fakeDatabases(t, d)
		for _, step := range steps[:last+1] {
			testkit.OK(t, step(d))
		}
		d = reopen(t, d)
		if got := d.Identity(); got.Member != former || got.Evicted != "" || got.Reinstating || !got.HasStores {
			t.Errorf("after step %d: got %+v, want %s with its databases", last, got, former)
		}
		if got := d.FormerMembers(); !slices.Equal(got, []string{successor}) {
			t.Errorf("after step %d: got the former members %v, want %s", last, got, successor)
		}
		for _, name := range databases {
			for path, want := range map[string]string{d.path(name): former, filepath.Join(d.asidePath(successor), name): successor} {
				if got, err := os.ReadFile(path); string(got) != want {
					t.Errorf("after step %d: %s is of %q (%v), want %s", last, path, got, err, want)
				}
			}
		}
		testkit.OK(t, d.Close())
	}
}

func TestReinstatingRefusesWhatItCannotWorkOn(t *testing.T) {
	running := testkit.Must(Open(t.TempDir(), "n1"))
	defer running.Close()
	fresh := testkit.Must(Open(t.TempDir(), "n1"))
	testkit.OK(t, fresh.Close())
	for _, c := range []struct{ path, member, want string }{
		{running.Path(), "", "another process is using it"},
		{t.TempDir(), "", "it has no identity.json"},
		{filepath.Join(t.TempDir(), "absent"), "", "no such file"},
		{fresh.Path(), "", "nothing to reinstate"},
		{fresh.Path(), "../other", "none of the former members"},
	} {
		_, err := Reinstate(c.path, Request{Member: c.member, Log: testkit.Log()})
		if err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("got %v, want an error with %q", err, c.want)
		}
	}
}
