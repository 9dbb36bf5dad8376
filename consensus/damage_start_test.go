package consensus

import (
	"errors"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/test/testkit"
)

// needle is long enough for Badger's value log, where damage to it is damage to one record.
var needle = "needle" + strings.Repeat("x", 8<<10)

// restartDamaged restarts a member with a bit flipped in each needle of some of its files.
func (f *fixture) restartDamaged(member, dir, pattern string) {
	f.nodes[member].halt()
	testkit.FlipText(f.t, filepath.Join(f.nodes[member].dir, dir, pattern), "needle")
	f.start(member)
}

// rebuild gives a member a new seat in group 1, as the nodes would.
func (f *fixture) rebuild(member string, generation uint64) {
	change := func(step func(leader *Group) error) {
		testkit.Eventually(f.t, func() error { return step(f.leader(1, members...)) })
	}
	change(func(g *Group) error {
		return g.RemoveSeat(f.t.Context(), Seat{Member: member}, func(string) bool { return true })
	})
	testkit.OK(f.t, f.nodes[member].Join(1, generation))
	change(func(g *Group) error { return g.AddLearner(f.t.Context(), Seat{member, generation}) })
	change(func(g *Group) error { return g.Promote(f.t.Context(), Seat{member, generation}) })
	f.awaitWell(member)
}

func TestTwoReplicasDamagedAtAStartElectTheThirdAndAreRebuilt(t *testing.T) {
	for name, c := range map[string]struct {
		seed, written []string
		dir, pattern  string
	}{
		"in the checkpoint":              {[]string{needle}, []string{"first"}, StateDir, "*.vlog"},
		"in an entry that is not saved":  {nil, []string{needle}, LogDir, "*.seg"},
		"in the checkpoint's last entry": {nil, append(numbered("line", 4), needle), LogDir, "*.seg"},
	} {
		t.Run(name, func(t *testing.T) {
			f := newFixture(t)
			f.create(1, members, c.seed...)
			f.converge(1, f.write(1, members, c.written...), members...)
			f.nodes["c"].halt()
			f.nodes["b"].halt()
			f.restartDamaged("a", c.dir, c.pattern)
			f.restartDamaged("b", c.dir, c.pattern)
			f.awaitDamage(1, "a")
			f.awaitDamage(1, "b")
			f.start("c")
			f.write(1, []string{"c"}, "after")
			f.rebuild("a", 7)
			f.rebuild("b", 8)
			want := f.write(1, members, "rebuilt")
			if !slices.Contains(want, needle) {
				t.Error("the damaged line is lost")
			}
			f.converge(1, want, members...)
		})
	}
}

func TestAReplicaWithADamagedEntryNeitherForgetsNorSendsIt(t *testing.T) {
	f := newFixture(t)
	f.create(1, members)
	f.converge(1, f.write(1, members, "first"), members...)
	f.nodes["c"].halt()
	want := f.write(1, without("c"), needle)
	f.converge(1, want, "a", "b")
	f.nodes["b"].halt()
	f.restartDamaged("a", LogDir, "*.seg")
	f.start("c")
	// c lacks an acknowledged entry, so only a can win. It then has nothing good to send.
	testkit.Eventually(t, func() error {
		if f.nodes["c"].Group(1).leading() {
			t.Fatal("c leads without an acknowledged entry")
		}
		if g := f.nodes["a"].Group(1); !g.leading() || !g.transport.followers.failing("c") {
			return errors.New("a has not tried to bring c up to date")
		}
		return nil
	})
	f.start("b")
	f.converge(1, want, "b", "c")
	if got := f.nodes["c"].Halted(); len(got) > 0 {
		t.Errorf("got the halts %v on c, want none", got)
	}
}

func TestADamagedHeadCostsOneReplicaWhichTakesNoSeatThatItMayHaveHad(t *testing.T) {
	f := newFixture(t)
	a := f.nodes["a"]
	seed := Seed{Voters: members, First: "b", Write: func(w *Writer) ([]byte, error) {
		root, err := writeLines(w, nil, 0)
		return append(root, needle...), err
	}}
	for _, n := range f.nodes {
		testkit.OK(t, n.Create(1, seed))
	}
	f.create(2, members)
	f.converge(1, f.write(1, members, "first"), members...)
	f.restartDamaged("a", StateDir, "*.vlog")
	if got := a.Damaged(); !slices.Equal(got, []GroupID{1}) {
		t.Fatalf("got the damaged groups %v, want only 1", got)
	}
	f.converge(2, f.write(2, members, "unharmed"), members...)

	testkit.OK(t, a.Create(1, seed))
	testkit.OK(t, a.Join(1, 7))
	a.LimitGenerations(7)
	testkit.OK(t, a.Join(1, 7))
	for _, generation := range []uint64{0, 7} {
		request := &voteRequest{To: envelope{At: place{1, generation}, From: "b", Term: 99}}
		if _, err := a.serveVote(t.Context(), request); fault.CodeOf(err) != fault.NoGroup {
			t.Fatalf("got %v for a vote in seat %d, want no replica", err, generation)
		}
	}
	f.rebuild("a", 8)
	f.converge(1, f.write(1, members, "rebuilt"), members...)
}

func TestATombstoneThatTheGroupCountsOnIsDamage(t *testing.T) {
	f := newFixture(t)
	a := f.nodes["a"]
	f.create(1, members)
	f.create(2, members)
	testkit.OK(t, a.Remove(1))
	a.MarkLost(1)
	a.MarkLost(2)
	if got := a.Damaged(); !slices.Equal(got, []GroupID{1}) {
		t.Fatalf("got the damaged groups %v, want only 1", got)
	}
	f.rebuild("a", 7)
}
