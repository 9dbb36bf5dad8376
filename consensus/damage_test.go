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

func (f *fixture) awaitDamage(id GroupID, member string) {
	testkit.Eventually(f.t, func() error {
		if !slices.Contains(f.nodes[member].Damaged(), id) {
			return errors.New("no damage is known")
		}
		return nil
	})
}

func TestDamagedReplicasStopAnsweringAndKeepTheirVotes(t *testing.T) {
	f := newFixture(t)
	f.create(1, members)
	f.write(1, members, "before")
	first := f.leader(1, members...).seat.Member
	others := without(first)
	for _, m := range []string{first, others[0]} {
		_ = f.nodes[m].Group(1).MarkDamaged(errors.New("a bad page"))
		if _, err := f.nodes[m].Await(t.Context(), 1); fault.CodeOf(err) != fault.Unavailable || !strings.Contains(err.Error(), "a bad page") {
			t.Fatalf("got %v", err)
		}
	}
	f.write(1, others[1:], "after")
}

// An entry's data has a checksum of its own, so damage to it is damage to one replica.
func TestADamagedLogEntryStopsOneReplica(t *testing.T) {
	large := "needle" + strings.Repeat("x", 1<<20)
	for name, meet := range map[string]func(f *fixture){
		"at a start": func(f *fixture) {
			f.nodes["a"].halt()
			f.start("a")
		},
		"in replication": func(f *fixture) {
			g := f.nodes["a"].Group(1)
			g.log.Cool(g.raft.LastIndex() + 1)
			f.nodes["b"].halt()
			f.start("c") // which only a can bring up to date
			f.awaitDamage(1, "a")
			f.start("b")
		},
	} {
		t.Run(name, func(t *testing.T) {
			f := newFixture(t)
			f.create(1, members)
			f.create(2, members)
			f.write(1, members, "first")
			running := members
			if name == "in replication" {
				running = without("c")
				f.nodes["c"].halt()
				f.write(1, without("c"), "the leader keeps", "resending these")
			}
			want := f.write(1, running, large)
			f.converge(1, want, "a", "b")
			testkit.FlipText(t, filepath.Join(f.nodes["a"].dir, LogDir, "*.seg"), "needle")
			meet(f)
			f.awaitDamage(1, "a")
			f.converge(1, want, "b", "c")
			f.converge(2, f.write(2, members, "unharmed"), members...)
		})
	}
}

func TestAReplicaIsCaughtUpOnlyOnceItHasAppliedWhatItMissed(t *testing.T) {
	f := newFixture(t)
	f.create(1, members)
	f.converge(1, f.write(1, members, "first"), members...)
	f.nodes["c"].halt()
	want := f.write(1, without("c"), numbered("missed", 3)...)
	f.start("c")
	testkit.Eventually(t, func() error {
		g := f.nodes["c"].Group(1)
		if g == nil || !g.CaughtUp() {
			return errors.New("it is behind")
		}
		if got := g.Machine().(*journal).read(); !slices.Equal(got, want) {
			t.Fatalf("it holds only %q", got)
		}
		return nil
	})
}

func TestTheOnlyReplicaTakesNoWriteIntoADamagedLog(t *testing.T) {
	f := newFixture(t)
	a := f.nodes["a"]
	f.createAlone(1)
	f.write(1, members[:1], "before")
	a.logs.MarkDamaged(fault.New(fault.Corrupt, "a bad segment"))
	if _, err := a.Group(1).Propose(t.Context(), []byte("after")); fault.CodeOf(err) != fault.Corrupt {
		t.Fatalf("got %v", err)
	}
	testkit.OK(t, a.Group(1).Read(t.Context())) // for a last backup
}

func TestAnotherMembersDatabasesAreRefusedAndKept(t *testing.T) {
	f := newFixture(t)
	f.create(1, members)
	want := f.write(1, members, "first")
	f.nodes["a"].halt()
	_, err := NewHost(Config{Member: "b", Dir: f.nodes["a"].dir, Log: testkit.Log()})
	if err == nil || fault.CodeOf(err) == fault.Corrupt || !strings.Contains(err.Error(), "belongs to member a") {
		t.Fatalf("got %v", err)
	}
	f.start("a")
	f.converge(1, want, "a")
}
