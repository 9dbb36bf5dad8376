package consensus

import (
	"context"
	"fmt"
	"log/slog"
	"math"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/go-hclog"
	"github.com/hashicorp/raft"

	"github.com/orthant-db/orthant/consensus/internal/raftlog"
	"github.com/orthant-db/orthant/consensus/internal/raftprivate"
	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/base/wait"
	"github.com/orthant-db/orthant/internal/store"
)

// electionTimeout is the least time for which a replica that knows no leader waits before it stands, and stands
// again. A failover does not wait for it (see failover.go), unless a split vote costs up to 2 timeouts.
const electionTimeout = 900 * time.Millisecond

func (id GroupID) String() string { return fmt.Sprintf("%016x", uint64(id)) }

// A Group is a running replica. Installing a snapshot replaces it with another.
type Group struct {
	id        GroupID
	seat      Seat
	host      *Host
	raft      *raft.Raft
	log       *raftlog.Log
	records   *store.Space
	fsm       *fsm
	transport *transport
	proposals wait.Batcher[*proposal]
	appending sync.Mutex // held while proposals are handed to Raft

	ctx     context.Context
	stop    context.CancelFunc
	running sync.WaitGroup
	// sound ends with ctx, or when the machine stops for damage.
	sound    context.Context
	endSound context.CancelFunc
	damage   atomic.Pointer[error]

	readyTerm atomic.Uint64 // the last term in which this node led and had caught up
	covered   atomic.Uint64 // an index up to which every command is known to be applied
	goal      atomic.Uint64 // what a leader had committed when it first reached this replica
	transfers raftprivate.Transfers
	bids      bids
	changed   wait.Signal // leadership or readyTerm

	resignation resignation
	contact     contactCheck
	timer       followerTimer
	lastBeat    atomic.Int64 // when it last took a heartbeat that Raft was not told of
	lookDue     time.Time    // only Host.watchGroups uses it
}

// startGroup runs a replica from its head. With campaign, it stands for election at once.
func startGroup(h *Host, id GroupID, hd *head, campaign bool) (_ *Group, err error) {
	g := &Group{id: id, seat: Seat{h.config.Member, hd.Generation}, host: h, records: h.state.Space(store.Key(spaceTag, hd.Space))}
	// An entry costs about the same for one command as for many, so only one is under way at a time.
	g.proposals = wait.Batcher[*proposal]{Run: g.propose, Costly: true}
	g.fsm = newFSM(g, hd)
	if hd.Index > 0 {
		g.fsm.machine, err = h.config.Open(hd.Kind, g.records, hd.Root)
		if err != nil {
			return nil, fmt.Errorf("opening the checkpoint: %w", err)
		}
	}
	g.log, err = h.logs.Log(uint64(id), hd.Index, hd.Term)
	if err != nil {
		return nil, fmt.Errorf("opening the log: %w", err)
	}
	if err := h.Damage(); err != nil { // the scans so far may have passed over records
		return nil, err
	}
	votes := h.logs.Votes(uint64(id))
	if err := votes.RaiseTerm(hd.Term); err != nil {
		return nil, fmt.Errorf("storing the term: %w", err)
	}
	g.ctx, g.stop = context.WithCancel(h.ctx)
	g.sound, g.endSound = context.WithCancel(g.ctx)
	g.records.OnDamage = g.onDamage()
	g.transport = &transport{group: g, inbox: make(chan raft.RPC), built: make(chan struct{})}
	stores := &guard{Log: g.log, Votes: votes, group: g}
	g.raft, err = stores.newRaft(h.raftConfig(id, g.seat))
	if err != nil {
		g.stop()
		return nil, fmt.Errorf("starting Raft: %w", err)
	}
	raftprivate.SetTimers(g.raft, electionTimeout)
	close(g.transport.built)
	if campaign || g.alone() {
		_, _ = deliver[raft.TimeoutNowResponse](g.ctx, g, raftprivate.Campaign(g.seat.id()))
	}
	g.running.Go(g.followLeadership)
	return g, nil
}

func (h *Host) raftConfig(id GroupID, seat Seat) *raft.Config {
	c := raft.DefaultConfig()
	c.LocalID = seat.id()
	c.HeartbeatTimeout, c.ElectionTimeout, c.LeaderLeaseTimeout = electionTimeout, electionTimeout, electionTimeout
	c.CommitTimeout = 500 * time.Millisecond // safe only because the transport does not pipeline
	c.MaxAppendEntries = appendEntries
	c.NoLegacyTelemetry = true
	// The group takes its own checkpoints and truncates its own log.
	c.NoSnapshotRestoreOnStart = true
	c.SnapshotThreshold, c.SnapshotInterval = math.MaxUint64, 24*time.Hour
	c.Logger = hclog.NewNullLogger()
	if log := h.config.Log; log.Enabled(h.ctx, slog.LevelDebug) {
		out := slog.NewLogLogger(log.With("group", id).Handler(), slog.LevelDebug).Writer()
		c.Logger = hclog.New(&hclog.LoggerOptions{Name: "raft", Output: out, DisableTime: true})
	}
	return c
}

func (g *Group) close() {
	g.stop()
	_ = g.raft.Shutdown().Error() // always nil
	g.running.Wait()
	g.fsm.close()
	g.records.Close()
}

// ID returns the group's id.
func (g *Group) ID() GroupID { return g.id }

// Generation returns that of this replica's seat.
func (g *Group) Generation() uint64 { return g.seat.Generation }

// Machine returns the replica's state, or nil while it waits for its first snapshot. If the checkpoint did not open,
// it is none that Config.Open made, and the replica is not Sound.
func (g *Group) Machine() Machine { return g.fsm.machine }

// Leader returns the member believed to lead, or "".
func (g *Group) Leader() string {
	_, id := g.raft.LeaderWithID()
	if id == g.seat.id() && g.resigned(g.raft.CurrentTerm()) {
		return ""
	}
	return seatOf(id).Member
}

// Sound reports whether the replica's machine runs.
func (g *Group) Sound() bool { return !g.fsm.failed.Load() }

// CaughtUp reports whether the replica has applied all that was committed before it started.
func (g *Group) CaughtUp() bool {
	goal := g.goal.Load()
	applied := g.fsm.visible.Load()
	// The last entries up to the goal may be barriers and no-ops, which the machine never sees.
	reached := goal <= applied || (goal <= g.raft.CommitIndex() && g.lastCommand(goal) <= applied)
	hasLed := g.readyTerm.Load() > 0
	return g.Sound() && (hasLed || (goal > 0 && reached))
}

func (g *Group) leads(term uint64) bool {
	return g.raft.State() == raft.Leader && g.raft.CurrentTerm() == term && !g.resigned(term)
}

// leading reports whether the replica leads in its present term.
func (g *Group) leading() bool { return g.leads(g.raft.CurrentTerm()) }

func (g *Group) notLeader() error {
	return &fault.Error{Code: fault.NotLeader, Detail: "group " + g.id.String() + " has no reachable leader", Leader: g.Leader()}
}

// followLeadership runs lead once for each term that this replica wins, and ends one run before the next.
func (g *Group) followLeadership() {
	var led uint64 // the term of the last run
	end := func() {}
	defer func() { end() }()
	resigned := g.resignation.signal.Next()
	for {
		select {
		case <-g.ctx.Done():
			return
		case <-g.raft.LeaderCh(): // its value may be about an earlier term
		case <-resigned:
			resigned = g.resignation.signal.Next()
		}
		term := g.raft.CurrentTerm()
		leading := g.leads(term)
		if leading && term == led {
			continue
		}
		end()
		g.changed.Notify()
		if leading {
			led = term
			ctx, cancel := context.WithCancel(context.WithValue(g.sound, termKey{}, term))
			var leader sync.WaitGroup
			leader.Go(func() { g.lead(ctx, term) })
			end = func() {
				cancel()
				leader.Wait()
			}
		}
	}
}

// lead waits until the machine has all that earlier leaders committed, and then runs Config.Lead.
func (g *Group) lead(ctx context.Context, term uint64) {
	g.appending.Lock()   // so the barrier follows whatever the last term still had on its way
	g.appending.Unlock() //nolint:staticcheck // waiting for the lock is the point
	err := wait.Retry(ctx, wait.Forever, wait.AnyError, func() error { return g.Barrier(ctx) })
	if err != nil { // the term is over
		return
	}
	if g.leads(term) && g.Sound() {
		g.host.counters.elections.Add(1)
		g.readyTerm.Store(term)
		g.changed.Notify()
		g.host.config.Lead(ctx, g)
	}
}

// Term returns the term in which this replica leads and has applied all that earlier leaders committed, or 0.
func (g *Group) Term() uint64 {
	term := g.readyTerm.Load()
	if !g.leads(term) {
		return 0
	}
	return term
}

type termKey struct{}

// TermOf returns the term for which Config.Lead was given a context, or 0 for any other context.
// Lead runs at most once for a term.
func TermOf(ctx context.Context) uint64 {
	term, _ := ctx.Value(termKey{}).(uint64)
	return term
}

// Barrier commits an empty entry and returns once this replica has applied all before it. It also
// tells the followers at once of what was committed earlier.
func (g *Group) Barrier(ctx context.Context) error {
	resigned := g.resignation.signal.Next()
	if g.resigned(g.raft.CurrentTerm()) {
		return g.notLeader()
	}
	select {
	case err := <-resolve(func() raft.Future { return g.untilClosed(g.raft.Barrier(0)) }):
		return err
	case <-resigned:
		return g.notLeader()
	case <-ctx.Done():
		return ctx.Err()
	}
}

// await gives up on a future when ctx ends: after a shutdown, Raft may never resolve it.
func await(ctx context.Context, start func() raft.Future) error {
	select {
	case err := <-resolve(start):
		return err
	case <-ctx.Done():
		return ctx.Err()
	}
}

// resolve starts a future, and returns a channel for its outcome.
func resolve(start func() raft.Future) <-chan error {
	done := make(chan error, 1)
	go func() { done <- start().Error() }()
	return done
}
