package consensus

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"testing"
	"time"

	"github.com/orthant-db/orthant/consensus/internal/raftlog"
	"github.com/orthant-db/orthant/internal/base/rpc"
	"github.com/orthant-db/orthant/internal/base/wire"
	"github.com/orthant-db/orthant/internal/test/testkit"
)

// A trio is a group that a leads, in which b is preferred. Appends that are held for c stay so until
// the test releases them.
type trio struct {
	*fixture
	leading *Group
	standby *peer

	gate             sync.RWMutex // locked to make b hang in appends
	mu               sync.Mutex
	appends, entries int // that c has been sent
}

func newTrio(t *testing.T) *trio {
	r := &trio{fixture: newFixture(t)}
	r.intercept("b", func(*appendRequest) {
		r.gate.RLock()
		defer r.gate.RUnlock()
	})
	r.intercept("c", r.count)
	r.create(1, members)
	testkit.Eventually(t, func() error {
		r.leading = r.leader(1, members...)
		if r.leading.seat.Member != "a" {
			r.leading.HandOver(t.Context(), func(member string) bool { return member == "a" })
			return fmt.Errorf("%s leads", r.leading.seat.Member)
		}
		return nil
	})
	r.converge(1, r.write(1, members, "first"), members...)
	r.standby = r.nodes["a"].peer("c")
	r.standby.lagged.Store(time.Now().UnixNano())
	testkit.Eventually(t, func() error {
		if !r.standby.releasing.CompareAndSwap(false, true) {
			return errors.New("a release is due")
		}
		return nil
	})
	return r
}

// intercept puts a server in front of a member that nobody has called yet, which shows it each append first.
func (f *fixture) intercept(member string, before func(*appendRequest)) {
	host := f.nodes[member].Host
	server := rpc.NewServer(member)
	appendMethod.Handle(server, func(ctx context.Context, req *appendRequest) (*appendReply, error) {
		before(req)
		return host.serveAppend(ctx, req)
	})
	beatsMethod.Handle(server, host.serveBeats)
	voteMethod.Handle(server, host.serveVote)
	campaignMethod.Handle(server, host.serveCampaign)
	termsMethod.Handle(server, host.serveTerms)

	listener := testkit.Listen(f.t)
	var serving sync.WaitGroup
	serving.Go(func() { server.Serve(f.t.Context(), listener) })
	f.t.Cleanup(serving.Wait)
	f.nodes[member].address.Store(listener.Addr().String())
}

func (r *trio) count(req *appendRequest) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if len(req.Entries) > 0 {
		r.appends++
	}
	for reader := wire.NewReader(req.Entries); reader.More(); r.entries++ {
		raftlog.ReadEntry(reader, 0)
	}
}

// takeCounts returns what c has been sent since the last call.
func (r *trio) takeCounts() (appends, entries int) {
	r.mu.Lock()
	defer r.mu.Unlock()
	appends, entries = r.appends, r.entries
	r.appends, r.entries = 0, 0
	return appends, entries
}

func (r *trio) resumeReleases() {
	r.standby.releasing.Store(false)
	r.standby.release.Notify()
}

func (r *trio) propose(lines ...string) {
	r.t.Helper()
	ctx, cancel := context.WithTimeout(r.t.Context(), time.Minute)
	defer cancel()
	for _, line := range lines {
		_, err := r.leading.Propose(ctx, []byte(line))
		testkit.OK(r.t, err)
	}
}

func (r *trio) awaitStandby() {
	r.t.Helper()
	testkit.Eventually(r.t, func() error {
		if got, want := r.nodes["c"].Group(1).raft.LastIndex(), r.leading.raft.LastIndex(); got != want {
			return fmt.Errorf("c's log ends at %d, want %d", got, want)
		}
		return nil
	})
}

func TestAStandbyGetsEachEntryOnceInFewAppends(t *testing.T) {
	r := newTrio(t)
	r.takeCounts()
	r.propose("one", "two", "three") // too few for a checkpoint
	if appends, _ := r.takeCounts(); appends != 0 {
		t.Errorf("c was sent %d appends before the release, want none", appends)
	}
	r.resumeReleases()
	r.converge(1, []string{"first", "one", "two", "three"}, "c")
	if appends, entries := r.takeCounts(); appends != 1 || entries != 3 {
		t.Errorf("c was sent %d entries in %d appends, want 3 in 1", entries, appends)
	}
}

func TestWhatCannotWaitForARelease(t *testing.T) {
	for name, act := range map[string]func(r *trio){
		"a barrier":     func(r *trio) { testkit.OK(r.t, r.leading.Barrier(r.t.Context())) },
		"a large entry": func(r *trio) { r.propose(string(make([]byte, urgentBytes))) },
		"an entry that the preferred voter fails to take": func(r *trio) {
			r.wires[[2]string{"a", "b"}].Disconnect()
			r.propose("without b")
		},
		"a hand-over": func(r *trio) {
			testkit.Eventually(r.t, func() error { // on a busy machine, one may time out
				r.leader(1, members...).HandOver(r.t.Context(), func(member string) bool { return member == "c" })
				return r.nodes["c"].Group(1).Read(r.t.Context())
			})
		},
	} {
		t.Run(name, func(t *testing.T) {
			r := newTrio(t)
			r.propose("held")
			act(r)
			r.awaitStandby()
		})
	}
}

func TestAPreferredVoterThatHangsLosesItsPlace(t *testing.T) {
	r := newTrio(t)
	r.resumeReleases()
	r.gate.Lock()
	defer r.gate.Unlock()
	testkit.Eventually(t, func() error {
		r.propose("without b")
		if r.nodes["a"].byPreference(Seat{Member: "b"}, Seat{Member: "c"}) < 0 {
			return errors.New("b is still preferred")
		}
		return nil
	})
}

func TestOnlyAMuchSlowerPeerLosesItsPlace(t *testing.T) {
	const ms = time.Millisecond
	for _, c := range []struct {
		preferred, standby time.Duration
		want               bool
	}{{ms, ms, false}, {ms, ms / 10, false}, {9 * ms, 5 * ms, false}, {5 * ms, ms, true}} {
		var preferred, standby peer
		for range 50 {
			preferred.noteRoundTrip(c.preferred)
			standby.noteRoundTrip(c.standby)
		}
		preferred.judge(false, &standby)
		if got := preferred.lagged.Load() > 0; got != c.want {
			t.Errorf("%v against %v: lost its place: %v, want %v", c.preferred, c.standby, got, c.want)
		}
	}
}
