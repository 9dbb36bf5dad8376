package consensus

import (
	"fmt"
	"strings"
	"sync"
	"testing"

	"github.com/hashicorp/raft"

	"github.com/orthant-db/orthant/consensus/internal/raftlog"
	"github.com/orthant-db/orthant/consensus/internal/raftprivate"
	"github.com/orthant-db/orthant/internal/base/wire"
	"github.com/orthant-db/orthant/internal/test/testkit"
)

// These tests run real replicas against what package raftprivate relies on.

// askVote asks c's replica of a group for its vote, for a candidate whose log is as long as its own.
// The group must run on c alone. No pre-vote of its own then succeeds, so its term stays as the test sets it.
func (f *fixture) askVote(id GroupID, candidate raft.ServerID, term uint64) bool {
	f.t.Helper()
	reply, err := f.nodes["c"].serveVote(f.t.Context(), &voteRequest{
		To: envelope{At: place{Group: id}, From: candidate, Term: term}, LastIndex: seedIndex, LastTerm: seedTerm,
	})
	testkit.OK(f.t, err)
	if reply.Term != term {
		f.t.Fatalf("%s was answered in term %d, want %d", candidate, reply.Term, term)
	}
	return reply.Granted
}

func TestAReplicaVotesOnceATerm(t *testing.T) {
	// The voter knows the seats a, b and c. It has missed the moves that made the others.
	cases := []struct {
		name          string
		first, second raft.ServerID
	}{
		{"two known voters", "a", "b"},
		{"two known voters, the other way round", "b", "a"},
		{"a known voter, then a new one", "a", "d#7"},
		{"a new voter, then a known one", "d#7", "a"},
		{"two new voters", "d#7", "e#8"},
		{"two seats of one member", "b", "b#7"},
	}
	f := newFixture(t)
	ask := func(when string, term uint64, wantFirst, wantSecond bool) {
		t.Helper()
		for i, c := range cases {
			// The second asks first, so that it would get a vote that had been forgotten.
			if got := f.askVote(GroupID(i), c.second, term); got != wantSecond {
				t.Errorf("%s, %s: %s got the vote: %v, want %v", c.name, when, c.second, got, wantSecond)
			}
			if got := f.askVote(GroupID(i), c.first, term); got != wantFirst {
				t.Errorf("%s, %s: %s got the vote: %v, want %v", c.name, when, c.first, got, wantFirst)
			}
		}
	}
	for i, c := range cases {
		f.create(GroupID(i), []string{"c"})
		if !f.askVote(GroupID(i), c.first, 5) {
			t.Fatalf("%s: %s was refused, want it to get the term's first vote", c.name, c.first)
		}
	}
	ask("in the same term", 5, true, false)
	f.nodes["c"].halt()
	f.start("c")
	ask("after a restart", 5, true, false)
	ask("in the next term", 6, false, true)
}

func TestRaftKeepsItsTermAndVoteUnderTheKnownKeys(t *testing.T) {
	f := newFixture(t)
	f.create(1, []string{"c"})
	f.askVote(1, "b", 5)
	votes := f.nodes["c"].logs.Votes(1)
	for _, key := range []string{raftprivate.TermKey, raftprivate.VoteTermKey} {
		if got := testkit.Must(votes.GetUint64([]byte(key))); got != 5 {
			t.Errorf("%s: got %d, want 5", key, got)
		}
	}
	if got := testkit.Must(votes.Get([]byte(raftprivate.CandidateKey))); string(got) != "b" {
		t.Errorf("%s: got %q, want b", raftprivate.CandidateKey, got)
	}
}

// The group would converge even if raft counted entries that were not sent: the follower refuses the next
// append, and raft steps back. But meanwhile they could commit. So this test looks at the appends themselves.
func TestAnAppendOver4MiBCountsOnlyWhatWasSent(t *testing.T) {
	f := newFixture(t)
	f.create(1, members)
	f.converge(1, nil, members...)
	follower := without(f.leader(1, members...).seat.Member)[0]
	f.nodes[follower].halt()
	var lines []string
	for i := range 4 { // too few for a checkpoint, so the follower gets no snapshot
		lines = append(lines, fmt.Sprint(i, strings.Repeat("x", maxAppendBytes/2)))
	}
	f.write(1, without(follower), lines...)

	var mu sync.Mutex
	taken := map[uint64]uint64{} // by term, the last index that the follower has accepted
	f.afterAppend = func(req *appendRequest, reply *appendReply) {
		mu.Lock()
		defer mu.Unlock()
		if len(req.Entries) > maxAppendBytes {
			t.Errorf("an append has %d bytes, want at most %d", len(req.Entries), maxAppendBytes)
		}
		if last, ok := taken[req.To.Term]; ok && req.PrevIndex > last {
			t.Errorf("the leader goes on after entry %d, want %d, the last that it sent", req.PrevIndex, last)
		}
		last := req.PrevIndex
		for r := wire.NewReader(req.Entries); r.More(); last++ {
			raftlog.ReadEntry(r, last+1)
		}
		if reply.Success && len(req.Entries) > 0 {
			taken[req.To.Term] = max(taken[req.To.Term], last)
		}
	}
	f.start(follower)
	f.converge(1, f.write(1, members), follower)
	if got := f.nodes[follower].Counts().Snapshots; got != 0 {
		t.Errorf("the follower installed %d snapshots, want it to catch up by appends", got)
	}
}

func TestAppendsSkipWhatACheckpointCovers(t *testing.T) {
	type shape struct{ prev, entries, commit uint64 }
	for checkpoint, want := range map[uint64]shape{19: {20, 3, 23}, 20: {0, 3, 23}, 22: {0, 1, 23}, 23: {}, 40: {}} {
		args := &raft.AppendEntriesRequest{PrevLogEntry: 20, LeaderCommitIndex: 23, Entries: []*raft.Log{{Index: 21}, {Index: 22}, {Index: 23}}}
		raftprivate.SkipCheckpointed(args, checkpoint)
		got := shape{args.PrevLogEntry, uint64(len(args.Entries)), args.LeaderCommitIndex}
		if got != want {
			t.Errorf("checkpoint %d: got %+v, want %+v", checkpoint, got, want)
		}
	}
}
