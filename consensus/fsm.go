package consensus

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"sync"
	"sync/atomic"

	"github.com/hashicorp/raft"

	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/base/wait"
	"github.com/orthant-db/orthant/internal/base/wire"
)

// heavyEntry is the size above which an entry waits for a turn to be applied.
const heavyEntry = 4 << 10

// An fsm feeds committed entries to a machine and checkpoints it.
type fsm struct {
	group   *Group
	machine Machine
	saved   atomic.Pointer[head]
	failed  atomic.Bool
	// haltedBy is set before failed, if the cause is not damage.
	haltedBy atomic.Pointer[error]
	// visible is the last index applied, for readers.
	visible  atomic.Uint64
	advanced wait.Signal
	gone     chan struct{} // closed with the machine, which Raft has left by then

	mu          sync.Mutex
	applied     head // the head that a checkpoint taken now would have, but for its root
	dirty       int64
	logBytes    int           // applied since the last checkpoint began
	dirtyTicks  int           // ticks since then that found something to save
	restedTicks int           // see rest
	cooled      uint64        // the applied index at the last tick
	saving      chan struct{} // closed when no checkpoint is being written
	closed      bool

	// disk is held while a checkpoint commits and truncates the log, so that a snapshot sees a head with its records.
	disk    sync.Mutex
	sending int // snapshots on their way, whose receivers will need the log that follows them
}

var _ raft.BatchingFSM = (*fsm)(nil) // which, unlike a plain FSM, is told of membership changes

func newFSM(g *Group, hd *head) *fsm {
	f := &fsm{group: g, applied: *hd, saving: make(chan struct{}), gone: make(chan struct{})}
	f.saved.Store(hd)
	f.visible.Store(hd.Index)
	close(f.saving)
	return f
}

func (f *fsm) Apply(entry *raft.Log) any { return f.ApplyBatch([]*raft.Log{entry})[0] }

// ApplyBatch answers each entry with its commands' results, or with nil once the replica has failed.
func (f *fsm) ApplyBatch(entries []*raft.Log) []any {
	f.mu.Lock()
	defer f.mu.Unlock()
	answers := make([]any, len(entries))
	for i, entry := range entries {
		if f.failed.Load() {
			break
		}
		results, err := f.apply(entry)
		if err != nil {
			f.fail(fmt.Errorf("applying entry %d: %w", entry.Index, err))
			break
		}
		answers[i] = results
		f.applied.Index, f.applied.Term = entry.Index, entry.Term
		f.visible.Store(entry.Index)
		f.advanced.Notify()
		f.logBytes += len(entry.Data)
		if f.due() {
			f.checkpoint()
		}
	}
	return answers
}

func (f *fsm) apply(entry *raft.Log) ([][]byte, error) {
	if f.machine == nil {
		return nil, errors.New("an entry came before the first snapshot")
	}
	if entry.Type == raft.LogConfiguration {
		f.applied.Voters, f.applied.Learners = membersOf(raft.DecodeConfiguration(entry.Data))
		f.applied.ConfigIndex = entry.Index
		return nil, nil
	}
	commands, err := wire.Versioned("a log entry", entryVersion, entry.Data)
	if err != nil {
		return nil, err
	}
	if len(commands) > heavyEntry || f.machine.Laden() {
		done := f.group.host.applyTurns.take()
		defer done()
		f.group.host.unsaved.awaitRoom(f.group.ctx)
	}
	var results [][]byte
	r := wire.NewReader(commands)
	for r.More() {
		command := r.Bytes()
		if err := r.Err(); err != nil {
			return nil, err
		}
		result, err := f.machine.Apply(command)
		err = cmp.Or(err, f.group.host.state.Damage())
		if err != nil {
			return nil, err
		}
		results = append(results, result)
	}
	return results, nil
}

// fail stops the machine. Unless damage is the cause, the replica is then started again.
func (f *fsm) fail(err error) {
	g := f.group
	if fault.CodeOf(err) == fault.Corrupt || g.damage.Load() != nil {
		_ = g.MarkDamaged(err) // nobody waits for an answer
		g.stopMachine()
	} else {
		g.host.fail(g, err)
	}
}

func (f *fsm) close() {
	f.mu.Lock()
	defer f.mu.Unlock()
	<-f.saving
	f.closed = true
	close(f.gone)
	f.setDirty(0)
}

// Raft's own way of taking and restoring snapshots is switched off: see checkpoint and install.
var errOwnSnapshots = errors.New("consensus: groups take and install their own snapshots")

func (f *fsm) Snapshot() (raft.FSMSnapshot, error) { return nil, errOwnSnapshots }
func (f *fsm) Restore(io.ReadCloser) error         { return errOwnSnapshots }
