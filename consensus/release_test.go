package consensus

import (
	"errors"
	"runtime"
	"testing"
	"weak"

	"github.com/orthant-db/orthant/internal/test/testkit"
)

func awaitCollected(t *testing.T, machine weak.Pointer[journal]) {
	t.Helper()
	testkit.Eventually(t, func() error {
		runtime.GC()
		if machine.Value() != nil {
			return errors.New("the removed replica's machine is still in memory")
		}
		return nil
	})
}

// A shared cache holds a replica's pages until it needs the room, and each page leads to the replica's records.
func TestItsRecordsDoNotKeepARemovedReplicaInMemory(t *testing.T) {
	f := newFixture(t)
	a := f.nodes["a"]
	f.createAlone(1)
	f.write(1, members[:1], "first")
	records := a.Group(1).records
	machine := weak.Make(a.Group(1).Machine().(*journal))
	testkit.OK(t, a.Remove(1))
	awaitCollected(t, machine)
	runtime.KeepAlive(records)
}

// Raft never answers for an entry that is committed, but still waits for the machine at the shutdown.
func TestAnUnansweredProposalDoesNotKeepARemovedReplicaInMemory(t *testing.T) {
	f := newFixture(t)
	a := f.nodes["a"]
	const groups = 8 // at a shutdown Raft may still take the entry, by chance
	for id := GroupID(1); id <= groups; id++ {
		f.createAlone(id)
		g := f.leader(id, "a")
		machine := weak.Make(g.Machine().(*journal))
		awaitQueued := func(index uint64) {
			testkit.Eventually(t, func() error {
				if g.raft.AppliedIndex() < index {
					return errors.New("the entry is not on its way to the machine")
				}
				return nil
			})
		}
		last := g.raft.LastIndex()
		g.fsm.mu.Lock()
		g.raft.Apply([]byte{entryVersion}, 0) // which keeps the machine busy
		awaitQueued(last + 1)
		go g.Propose(t.Context(), []byte("unanswered")) //nolint:errcheck // either outcome will do
		awaitQueued(last + 2)
		g.raft.Shutdown()
		g.fsm.mu.Unlock()
		testkit.OK(t, a.Remove(id))
		awaitCollected(t, machine)
	}
}
