package consensus

import (
	"fmt"
	"strings"
	"testing"

	"github.com/orthant-db/orthant/internal/test/testkit"
)

func TestARestingReplicaTruncatesALargeLogAndStillRestarts(t *testing.T) {
	f := newFixture(t)
	f.createAlone(1)
	want := f.write(1, members[:1], strings.Repeat("x", 2*restingLogBytes), "small")
	g := f.nodes["a"].Group(1)
	testkit.Eventually(t, func() error {
		g.fsm.tick()
		if got := g.log.Bytes(); got > restingLogBytes {
			return fmt.Errorf("the log has %d bytes, want at most %d", got, restingLogBytes)
		}
		return nil
	})
	f.nodes["a"].halt()
	f.start("a")
	f.converge(1, want, "a")
}

func TestACheckpointCommitsItsHeadOnlyOnceTheLogIsSynced(t *testing.T) {
	f := newFixture(t)
	disk := f.slowDisks()["a"]
	f.createAlone(1)
	g := f.leader(1, "a")
	resume := disk.stall(t)
	f.write(1, members[:1], numbered("line", 5)...)
	disk.awaitWaiters(t, 1)
	if got := testkit.Must(readHeads(g.host.state))[1].Index; got != seedIndex {
		t.Errorf("got a head at entry %d before the sync, want %d", got, seedIndex)
	}
	resume()
	testkit.Eventually(t, func() error {
		if got := g.fsm.saved.Load().Index; got == seedIndex {
			return fmt.Errorf("the head is at entry %d, want a later one", got)
		}
		return nil
	})
}
