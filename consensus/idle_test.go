package consensus

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/hashicorp/raft"

	"github.com/orthant-db/orthant/internal/base/rpc"
	"github.com/orthant-db/orthant/internal/test/testkit"
)

// callCounts says what a member has been sent.
type callCounts struct {
	appends, heartbeatCalls, heartbeats atomic.Int64
}

// countCalls puts a server that counts in front of a member that nobody has called yet.
func (f *fixture) countCalls(member string) *callCounts {
	counts := new(callCounts)
	host := f.nodes[member].Host
	server := rpc.NewServer(member)
	appendMethod.Handle(server, func(ctx context.Context, req *appendRequest) (*appendReply, error) {
		counts.appends.Add(1)
		return host.serveAppend(ctx, req)
	})
	// It lacks packedBeatsMethod, as an earlier release does.
	beatsMethod.Handle(server, func(ctx context.Context, req *beatsRequest) (*termsReply, error) {
		counts.heartbeats.Add(int64(len(req.Beats)))
		counts.heartbeatCalls.Add(1)
		return host.serveBeats(ctx, req)
	})
	voteMethod.Handle(server, host.serveVote)
	termsMethod.Handle(server, host.serveTerms)

	listener := testkit.Listen(f.t)
	var serving sync.WaitGroup
	serving.Go(func() { server.Serve(f.t.Context(), listener) })
	f.t.Cleanup(serving.Wait)
	f.nodes[member].address.Store(listener.Addr().String())
	return counts
}

// Left to itself, Raft sends each follower of each group about 10 heartbeats and an empty append a
// second, and those calls would be most of an idle node's work.
func TestIdleGroupsSendOnlySharedHeartbeats(t *testing.T) {
	const groups = 20
	f := newFixture(t)
	counts := f.countCalls("c")
	for id := range GroupID(groups) {
		f.create(id, members)
	}
	var lines [groups][]string
	for id := range GroupID(groups) {
		lines[id] = f.write(id, members, "line")
	}
	for id := range GroupID(groups) {
		f.converge(id, lines[id], members...)
	}

	// The shared calls are the clock. Over a window of 4, Raft wants to send an append in every group.
	const windows, callsPerWindow = 5, 4
	var appends []int64
	for range windows {
		before := counts.appends.Load()
		end := counts.heartbeatCalls.Load() + callsPerWindow
		testkit.Eventually(t, func() error {
			if got := counts.heartbeatCalls.Load(); got < end {
				return fmt.Errorf("got %d shared heartbeat calls, want %d", got, end)
			}
			return nil
		})
		appends = append(appends, counts.appends.Load()-before)
	}

	// A leader rightly sends appends after an election, so a busy machine may spoil some windows.
	if median := slices.Sorted(slices.Values(appends))[windows/2]; median > groups/4 {
		t.Errorf("%d idle groups sent %v appends in each window, want a median of at most %d", groups, appends, groups/4)
	}
	if got := counts.heartbeats.Load() / counts.heartbeatCalls.Load(); got < groups/4 {
		t.Errorf("a call carried %d heartbeats on average, want at least %d", got, groups/4)
	}
}

// Raft's transfer of the lead waits for an empty append to the new leader, and takes no entry meanwhile.
func TestNoAppendRestsWhileTheLeadIsOnOffer(t *testing.T) {
	r := newTrio(t)
	r.resumeReleases()
	transport := r.leading.transport
	to := Seat{Member: "c"}.id()
	var args raft.AppendEntriesRequest
	testkit.Eventually(t, func() error {
		last := r.leading.raft.LastIndex()
		args = raft.AppendEntriesRequest{Term: r.leading.Term(), PrevLogEntry: last, LeaderCommitIndex: last}
		if !transport.followers.knows(to, progress{args.Term, last, last}) {
			return errors.New("the group is not idle")
		}
		return nil
	})
	transport.handovers.Add(1)
	var returned atomic.Bool
	go func() {
		transport.awaitNews(to, &args)
		returned.Store(true)
	}()
	testkit.Eventually(t, func() error {
		if !returned.Load() {
			return errors.New("the append still rests")
		}
		return nil
	})
}
