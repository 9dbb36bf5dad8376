package consensus

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"maps"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/orthant-db/orthant/consensus/internal/raftlog"
	"github.com/orthant-db/orthant/consensus/internal/wal"
	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/base/rpc"
	"github.com/orthant-db/orthant/internal/base/wait"
	"github.com/orthant-db/orthant/internal/store"
)

// Config describes a Host.
type Config struct {
	// Member is this node's name in every group.
	Member string
	Dir    string
	// Used says that Dir has held the databases before, so that their absence is damage.
	Used bool
	// NoteFormat, if set, is called before Dir changes so that a release of format 1 can no longer use it.
	// It may be called more than once, and its error ends the start.
	NoteFormat func() error
	// KeepFree is the free disk space below which all writing waits.
	KeepFree int64
	Server   *rpc.Server
	Pool     *rpc.Pool
	Log      *slog.Logger
	// DirtyBytes is about how much state all machines together may hold that is not checkpointed.
	DirtyBytes int64
	// Open opens a machine from its root record.
	Open func(kind Kind, records *store.Space, root []byte) (Machine, error)
	// Lead runs while this node leads a group, from when it has applied all that earlier leaders committed.
	Lead func(ctx context.Context, g *Group)
	// Ended, if set, reports whether a group's work is over for good, so that it needs no new leader.
	Ended func(g *Group) bool
}

// A Host holds a node's replicas.
type Host struct {
	config Config
	state  *store.DB
	logs   *raftlog.Store

	ctx     context.Context
	stop    context.CancelFunc
	running sync.WaitGroup

	mu      sync.RWMutex
	slots   map[GroupID]*slot
	groups  []*Group // those of the slots that run, in the order of their ids
	peers   map[string]*peer
	started wait.Signal // a group has started

	disk     disk
	restarts restartPolicy
	unsaved  budget
	counters counters
	leaving  atomic.Bool // it has handed over, and takes the lead of nothing on request

	horizon atomic.Uint64
	raising sync.Mutex // held while the horizon is stored

	applyTurns, saveTurns turns

	awaitSync func(*raftlog.Log) error // a test may make it slow
}

// turns limits how many groups do heavy work at once. Go's scheduler shares the processors evenly, so
// 100 busy groups would delay each step of a heartbeat by 100 time slices, and start elections.
type turns chan struct{}

func (t turns) take() (done func()) {
	t <- struct{}{}
	return func() { <-t }
}

// The directories of the Raft log and of the state database, in Config.Dir.
const (
	LogDir   = "log"
	StateDir = "state"
)

func (c Config) openLogs(ctx context.Context) (*raftlog.Store, error) {
	files := wal.Config{Dir: filepath.Join(c.Dir, LogDir), Owner: c.Member, KeepFree: c.KeepFree, Log: c.Log}
	return raftlog.Open(ctx, raftlog.Config{Config: files, Used: c.Used, NoteFormat: c.NoteFormat})
}

func (c Config) openState() (*store.DB, error) {
	dir := filepath.Join(c.Dir, StateDir)
	entries, err := os.ReadDir(dir)
	empty := len(entries) == 0 && (err == nil || errors.Is(err, fs.ErrNotExist))
	if c.Used && empty {
		return nil, fault.New(fault.Corrupt, "%s is missing or empty", dir)
	}
	db, err := store.Open(dir, c.Log)
	if err != nil {
		return nil, err
	}
	if err := db.Claim(c.Member); err != nil {
		return nil, errors.Join(err, db.Close())
	}
	return db, nil
}

// NewHost opens the node's databases and registers its RPC methods. Start starts the replicas.
// Both return fault.Corrupt only for damage that is beyond one replica.
func NewHost(config Config) (*Host, error) {
	processors := runtime.GOMAXPROCS(0)
	config.Open = orUnopened(config.Open)
	h := &Host{
		restarts:   defaultRestarts,
		config:     config,
		slots:      map[GroupID]*slot{},
		peers:      map[string]*peer{},
		unsaved:    budget{limit: config.DirtyBytes, kinds: map[Kind]holding{}},
		awaitSync:  (*raftlog.Log).AwaitSync,
		applyTurns: make(turns, processors),
		saveTurns:  make(turns, 2+processors/2),
	}
	var err error
	h.ctx, h.stop = context.WithCancel(context.Background())
	h.logs, err = config.openLogs(h.ctx)
	if err != nil {
		h.stop()
		return nil, err
	}
	h.state, err = config.openState()
	if err != nil {
		h.stop()
		return nil, errors.Join(err, h.logs.Close())
	}
	h.handleCalls()
	return h, nil
}

// Start starts every stored replica, and deletes what a crash left half made or half removed.
func (h *Host) Start() error {
	horizon, err := readHorizon(h.state)
	if err != nil {
		return fmt.Errorf("reading the horizon: %w", err)
	}
	h.horizon.Store(horizon)
	heads, err := readHeads(h.state)
	if err != nil {
		return fmt.Errorf("listing the replicas: %w", err)
	}
	for id, hd := range heads {
		s := h.lockSlot(id)
		s.head = hd
		if hd.damage != nil {
			h.reportDamage(s, hd.damage)
		}
		h.unlockSlot(s)
	}
	h.deleteUnusedSpaces(heads)
	for _, id := range h.logs.Groups() {
		if hd := heads[GroupID(id)]; hd != nil && hd.Removed && hd.damage == nil {
			if err := h.logs.Remove(id); err != nil {
				return fmt.Errorf("deleting the log of removed group %s: %w", GroupID(id), err)
			}
		}
	}
	for id, hd := range heads {
		if hd.Removed {
			continue
		}
		if err := h.change(id, func(s *slot) error { return h.start(s, false) }); err != nil {
			return fmt.Errorf("group %s: %w", id, err)
		}
	}
	h.running.Go(h.tickLoop)
	h.running.Go(h.watchGroups)
	h.running.Go(h.watchDisk)
	h.state.KeepFree(h.ctx, h.config.KeepFree)
	h.running.Go(func() { h.logs.Tidy(h.ctx) })
	h.running.Go(func() { h.state.Tidy(h.ctx) })
	h.running.Go(func() { h.logs.Scrub(h.ctx, h.noteDamagedEntry) })
	h.running.Go(func() { h.state.Scrub(h.ctx, h.spaces) })
	return nil
}

func (h *Host) deleteUnusedSpaces(heads map[GroupID]*head) {
	inUse := map[uint64]bool{}
	for _, hd := range heads {
		if hd.damage != nil { // any of them may be that replica's, which has not been rebuilt yet
			return
		}
		inUse[hd.Space] = !hd.Removed
	}
	for _, space := range h.state.Owners(spaceTag) {
		if !inUse[space] {
			h.cleanUp(func() error { return h.deleteSpace(space) })
		}
	}
}

func (h *Host) spaces() (spaces []*store.Space) {
	for _, g := range h.Groups() {
		spaces = append(spaces, g.records)
	}
	return spaces
}

// cleanUp deletes dead records in the background. The next start finishes what it fails to.
func (h *Host) cleanUp(fn func() error) {
	h.background(func() {
		if err := fn(); err != nil {
			h.config.Log.Warn("could not delete a dead replica's records", "error", err)
		}
	})
}

// background runs fn unless the host is closing. Close waits for it.
func (h *Host) background(fn func()) {
	h.mu.RLock()
	defer h.mu.RUnlock()
	if h.ctx.Err() == nil {
		h.running.Go(fn)
	}
}

func (h *Host) tickLoop() {
	for tick := 1; wait.For(h.ctx, time.Second); tick++ {
		for _, g := range h.Groups() {
			g.fsm.tick()
		}
		if tick%forgetMembersTicks == 0 {
			h.forgetMembers()
		}
	}
}

// Group returns the running replica of a group, or nil.
func (h *Host) Group(id GroupID) *Group {
	h.mu.RLock()
	defer h.mu.RUnlock()
	if s := h.slots[id]; s != nil {
		return s.group.Load()
	}
	return nil
}

// Groups returns the running replicas in the order of their ids, which is the same on every node.
func (h *Host) Groups() []*Group {
	h.mu.RLock()
	defer h.mu.RUnlock()
	return slices.Clone(h.groups)
}

// setRunning makes g, which may be nil, the running replica of a locked slot.
func (h *Host) setRunning(s *slot, g *Group) {
	h.mu.Lock()
	defer h.mu.Unlock()
	s.group.Store(g)
	i, found := slices.BinarySearchFunc(h.groups, s.id, func(g *Group, id GroupID) int { return cmp.Compare(g.id, id) })
	if found {
		h.groups = slices.Delete(h.groups, i, i+1)
	}
	if g != nil {
		h.groups = slices.Insert(h.groups, i, g)
	}
}

// HandOver asks living replicas to take over the groups that this node leads, until ctx ends.
func (h *Host) HandOver(ctx context.Context, alive func(member string) bool) {
	h.leaving.Store(true)
	groups := h.Groups()
	_ = wait.FanOut(ctx, len(groups), len(groups), func(ctx context.Context, i int) error {
		wait.Detached(ctx, func() { groups[i].HandOver(ctx, alive) }) // a call to a peer may outlast ctx
		return nil
	})
}

// Close stops every replica and closes the databases. The RPC server must have stopped.
func (h *Host) Close() error {
	h.mu.Lock()
	h.stop()
	slots := slices.Collect(maps.Values(h.slots))
	h.mu.Unlock()
	_ = wait.FanOut(context.Background(), len(slots), len(slots), func(_ context.Context, i int) error {
		s := slots[i]
		s.mu.Lock()
		defer s.mu.Unlock()
		h.stopReplica(s)
		return nil
	})
	h.running.Wait()
	return errors.Join(h.logs.Close(), h.state.Close())
}
