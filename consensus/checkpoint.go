package consensus

import "github.com/orthant-db/orthant/internal/base/failpoint"

// A checkpoint is taken when the log since the last one reaches one of these. They bound the replay
// after a crash, and the log, which keeps one such stretch more for slow followers.
const (
	checkpointLogBytes = 16 << 20
	checkpointEntries  = 16384
	checkpointTicks    = 20
)

// due reports whether it is time for a checkpoint.
func (f *fsm) due() bool {
	return f.setDirty(f.machine.Dirty()) ||
		f.idle() && (f.logBytes >= checkpointLogBytes || f.applied.Index-f.saved.Load().Index >= checkpointEntries)
}

// setDirty reports whether the host's budget calls for a checkpoint.
func (f *fsm) setDirty(bytes int64) bool {
	before := f.dirty
	f.dirty = bytes
	return f.group.host.unsaved.note(f.applied.Kind, before, bytes)
}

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
		if f.dirtyTicks++; f.dirtyTicks >= checkpointTicks+int(f.group.id%checkpointTicks) {
			f.checkpoint()
		}
	}
}

// checkpoint freezes the machine and writes it in the background. It first waits for the previous
// one, which slows a machine that is changed faster than it can be saved.
func (f *fsm) checkpoint() {
	if <-f.saving; f.failed.Load() {
		return
	}
	frozen, hd, done := f.machine.Freeze(), f.applied, make(chan struct{})
	f.saving, f.logBytes, f.dirtyTicks = done, 0, 0
	written := f.group.host.unsaved.write(f.dirty)
	f.setDirty(0)
	go func() {
		defer close(done)
		defer written()
		if err := f.save(frozen, &hd); err != nil {
			f.fail(err)
		} else if frozen.Done != nil {
			frozen.Done()
		}
	}()
}

func (f *fsm) save(frozen Checkpoint, hd *head) (err error) {
	g := f.group
	w := &Writer{space: g.records, batch: g.host.state.NewBatch()}
	done := g.host.saveTurns.take()
	defer done()
	if hd.Root, err = frozen.Write(w); err != nil {
		return err
	}
	if err := w.reach(failpoint.CheckpointUnnamed); err != nil {
		return err
	}
	f.disk.Lock()
	defer f.disk.Unlock()
	if err := w.commit(g.id, hd); err != nil {
		return err
	}
	g.host.counters.checkpoints.Add(1)
	previous := f.saved.Swap(hd)
	if f.sending > 0 {
		return nil
	}
	return g.log.DeleteRange(0, previous.Index-1)
}
