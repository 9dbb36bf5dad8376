package consensus

import (
	"context"
	"fmt"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/hashicorp/raft"

	"github.com/orthant-db/orthant/consensus/internal/raftlog"
	"github.com/orthant-db/orthant/internal/test/testkit"
)

// A slowDisk keeps those who wait for a sync that was started earlier waiting, while it is locked.
type slowDisk struct {
	sync.RWMutex
	waiting atomic.Int64
}

// slowDisks gives each member one. They must have no replicas yet.
func (f *fixture) slowDisks() map[string]*slowDisk {
	disks := map[string]*slowDisk{}
	for _, m := range members {
		disk := new(slowDisk)
		disks[m] = disk
		f.nodes[m].awaitSync = func(log *raftlog.Log) error {
			disk.waiting.Add(1)
			defer disk.waiting.Add(-1)
			disk.RLock()
			defer disk.RUnlock()
			return log.AwaitSync()
		}
	}
	return disks
}

func (d *slowDisk) stall(t *testing.T) (resume func()) {
	d.Lock()
	resume = sync.OnceFunc(d.Unlock)
	t.Cleanup(resume)
	return resume
}

func (d *slowDisk) awaitWaiters(t *testing.T, want int64) {
	t.Helper()
	testkit.Eventually(t, func() error {
		if got := d.waiting.Load(); got < want {
			return fmt.Errorf("%d wait for the sync, want %d", got, want)
		}
		return nil
	})
}

func TestAnEntryIsSentBeforeTheLeadersSyncButCommitsAfterIt(t *testing.T) {
	f := newFixture(t)
	disks := f.slowDisks()
	f.create(1, members)
	f.converge(1, f.write(1, members, "first"), members...)
	leader := f.leader(1, members...)
	disk := disks[leader.seat.Member]
	resume := disk.stall(t)
	index := leader.raft.LastIndex() + 1
	go func() { _, _ = leader.Propose(t.Context(), []byte("second")) }()

	disk.awaitWaiters(t, 2) // the answers of both followers
	for _, m := range members {
		g := f.nodes[m].Group(1)
		if last, commit := g.raft.LastIndex(), g.raft.CommitIndex(); last < index || commit >= index {
			t.Errorf("%s has entry %d and has committed %d, want it to have %d uncommitted", m, last, commit, index)
		}
	}
	resume()
	f.converge(1, []string{"first", "second"}, members...)
}

func TestAnAppendOfEntriesThatAreThereWaitsForTheirSync(t *testing.T) {
	f := newFixture(t)
	disk := f.slowDisks()["c"]
	f.create(1, []string{"c"})
	entry := &raft.Log{Term: 5, Type: raft.LogBarrier}
	req := &appendRequest{
		To:        envelope{At: place{Group: 1}, From: "a", Term: 5},
		PrevIndex: seedIndex, PrevTerm: seedTerm, Entries: raftlog.AppendEntry(nil, entry),
	}
	testkit.Must(f.nodes["c"].serveAppend(t.Context(), req))

	resume := disk.stall(t)
	answered := make(chan error, 1)
	go func() {
		_, err := f.nodes["c"].serveAppend(context.Background(), req)
		answered <- err
	}()
	disk.awaitWaiters(t, 1)
	if len(answered) > 0 {
		t.Error("got an answer before the sync, want none")
	}
	resume()
	testkit.OK(t, <-answered)
}

func TestOnlyCommandsThatNeedAFollowerAreSyncedLater(t *testing.T) {
	f := newFixture(t)
	f.create(1, members)
	f.createAlone(2)
	leader := f.leader(1, members...)
	follower := f.nodes[without(leader.seat.Member)[0]].Group(1)
	lone := f.leader(2, "a")
	testkit.OK(t, lone.raft.AddNonvoter("b#1", "b#1", 0, 0).Error())
	command := &raft.Log{Type: raft.LogCommand}
	for name, c := range map[string]struct {
		group   *Group
		entries []*raft.Log
		want    bool
	}{
		"a leader's command":          {leader, []*raft.Log{command}, true},
		"a leader's configuration":    {leader, []*raft.Log{command, {Type: raft.LogConfiguration}}, false},
		"a follower's command":        {follower, []*raft.Log{command}, false},
		"a lone voter with a learner": {lone, []*raft.Log{command}, false},
	} {
		if got := c.group.maySyncLater(c.entries); got != c.want {
			t.Errorf("%s: got %v, want %v", name, got, c.want)
		}
	}
}
