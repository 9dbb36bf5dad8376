package consensus

import (
	"fmt"

	"github.com/orthant-db/orthant/internal/base/failpoint"
)

// The Raft log makes a command durable, and the machine's state follows in checkpoints. A checkpoint:
//
//  1. captures the machine between two entries, and lets it go on;
//  2. writes the records that changed, in any number of commits;
//  3. commits the head, which names the root record and the last entry applied;
//  4. truncates the log before the previous checkpoint, unless a snapshot is being sent.
//
// Its invariants are:
//
//  1. Step 2 touches no record that the stored head depends on (see Writer.Add).
//  2. The log holds every entry after the stored head.
//  3. A replica writes one checkpoint at a time.
//  4. The log is synced up to a head before that head is committed. A leader may apply an entry sooner.
//
// So a crash before step 3 leaves the previous checkpoint and some unused records, and a crash after it leaves
// a longer log. Either way a restart replays from the stored head. Raft's own snapshots would write the
// whole state each time.

// A checkpoint is taken when the log since the last one reaches one of these. They bound the replay
// after a crash, and the log, which keeps one such stretch more for slow followers.
const (
	checkpointLogBytes = 16 << 20
	checkpointEntries  = 16384
	checkpointTicks    = 20
)

// A replica that has had nothing to save for restTicks truncates the stretch for slow followers too, if that is
// over restingLogBytes. No checkpoint will come to do so, and the disk would stay as full as a load left it.
const (
	restTicks       = 30
	restingLogBytes = 256 << 10
)

// due reports whether it is time for a checkpoint.
func (f *fsm) due() bool {
	if f.setDirty(f.machine.Dirty()) {
		return true
	}
	entries := f.applied.Index - f.saved.Load().Index
	return f.idle() && (f.logBytes >= checkpointLogBytes || entries >= checkpointEntries)
}

// setDirty tells the host's budget how much is unsaved, and reports whether that calls for a checkpoint.
func (f *fsm) setDirty(bytes int64) bool {
	before := f.dirty
	f.dirty = bytes
	return f.group.host.unsaved.note(f.applied.Kind, before, bytes)
}

// idle reports whether no checkpoint is being written.
func (f *fsm) idle() bool {
	select {
	case <-f.saving:
		return true
	default:
		return false
	}
}

// tick checkpoints a machine that is written too slowly to become due. Groups are staggered by id.
func (f *fsm) tick() {
	if !f.mu.TryLock() {
		return
	}
	defer f.mu.Unlock()
	if f.closed {
		return
	}
	f.group.log.Cool(f.cooled)
	f.cooled = f.applied.Index
	if f.idle() && f.applied.Index > f.saved.Load().Index {
		f.dirtyTicks++
		if f.dirtyTicks >= checkpointTicks+int(f.group.id%checkpointTicks) {
			f.checkpoint()
		}
	}
	f.rest()
}

// rest counts the ticks since the machine last changed or was saved, and truncates its log after restTicks.
func (f *fsm) rest() {
	saved := f.saved.Load()
	if !f.idle() || f.applied.Index > saved.Index {
		f.restedTicks = 0
		return
	}
	f.restedTicks++
	if f.restedTicks < restTicks || saved.Index == 0 || f.group.log.Bytes() <= restingLogBytes || !f.disk.TryLock() {
		return
	}
	defer f.disk.Unlock()
	if f.sending == 0 {
		_ = f.group.log.DeleteRange(0, saved.Index-1) // a prefix, whose deletion waits for nothing
	}
}

// checkpoint captures the machine and writes it in the background. It first waits for the previous
// one, which slows a machine that is changed faster than it can be saved.
func (f *fsm) checkpoint() {
	<-f.saving
	if f.failed.Load() {
		return
	}
	captured := f.machine.Freeze()
	hd := f.applied
	done := make(chan struct{})
	f.saving = done
	f.logBytes = 0
	f.dirtyTicks = 0
	written := f.group.host.unsaved.write(f.dirty)
	f.setDirty(0)
	go func() {
		defer close(done)
		defer written()
		if err := f.save(captured, &hd); err != nil {
			f.fail(err)
		} else if captured.Done != nil {
			captured.Done()
		}
	}()
}

func (f *fsm) save(captured Checkpoint, hd *head) error {
	g := f.group
	w := &Writer{space: g.records, batch: g.host.state.NewBatch()}
	done := g.host.saveTurns.take()
	defer done()
	root, err := captured.Write(w)
	if err != nil {
		return fmt.Errorf("writing a checkpoint: %w", err)
	}
	hd.Root = root
	if err := w.reach(failpoint.CheckpointUnnamed); err != nil {
		return err
	}
	if err := g.awaitSync(); err != nil {
		return fmt.Errorf("syncing the log for a checkpoint: %w", err)
	}
	f.disk.Lock()
	defer f.disk.Unlock()
	if err := w.commit(g.id, hd); err != nil {
		return fmt.Errorf("committing a checkpoint: %w", err)
	}
	g.host.counters.checkpoints.Add(1)
	previous := f.saved.Swap(hd)
	if f.sending > 0 {
		return nil
	}
	if err := g.log.DeleteRange(0, previous.Index-1); err != nil {
		return fmt.Errorf("truncating the log: %w", err)
	}
	return nil
}
