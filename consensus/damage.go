package consensus

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/base/wait"
	"github.com/orthant-db/orthant/internal/store"
)

// A damaged replica goes on voting if it still knows all that it has promised: its seat, its term and vote, and
// the index and term of each entry that it has acknowledged. It then refuses the same candidates as before.
// So it is, whether the damage is met at a start or later, with:
//
//   - a record of its state, even one without which the checkpoint does not open: see unopened;
//   - the data of a log entry: see guard.
//
// It does not run at all, and so neither votes nor acknowledges, with:
//
//   - a damaged head, found at a start. The head names the seat, and stands for the entries that were truncated.
//   - a lost vote, a log that does not reach back to the head, or an entry whose term is lost.
//   - a change of the configuration that is damaged and not in the checkpoint, found at a start. With the
//     voters from before it, the replica could take a minority for a majority.

// MarkDamaged says that the replica's state is damaged, and returns the error to give whoever met that.
//
// The replica no longer applies, answers or leads, but it keeps its log and its vote until it is
// removed, so that damage in two replicas does not cost a group its majority. The only replica of a
// group goes on answering what it can.
func (g *Group) MarkDamaged(cause error) error {
	g.noteDamage(cause)
	if g.alone() {
		return onlyCopy(cause)
	}
	g.stopMachine()
	return g.host.awaitsRepair(g.id, cause)
}

func (g *Group) noteDamage(cause error) {
	if g.damage.CompareAndSwap(nil, &cause) {
		g.host.config.Log.Error("a replica is damaged", "group", g.id, "error", cause)
	}
}

// Verify reads every stored record of the replica, also those that are cached. If one is damaged, so is the replica.
func (g *Group) Verify(ctx context.Context) error {
	records := g.records.Scan(nil)
	defer records.Close()
	for ctx.Err() == nil && records.Next() {
		if _, err := records.Value(); err != nil {
			return err
		}
	}
	return cmp.Or(records.Err(), ctx.Err())
}

func (g *Group) alone() bool {
	<-g.transport.built
	voters, _ := g.Seats()
	return slices.Equal(voters, []Seat{g.seat})
}

// onlyCopy and awaitsRepair keep only the text of their cause. It is given to every later caller, who must
// not take a store.ErrNotFound in it for the answer to its own read.
func onlyCopy(cause error) error {
	return fault.New(fault.Corrupt, "%v, and there is no other replica: restore the collection from a backup", cause)
}

func (h *Host) awaitsRepair(id GroupID, cause error) error {
	return fault.New(fault.Unavailable, "%s's replica of group %s is damaged (%v); it is rebuilt once the others have a majority, or else restore a backup",
		h.config.Member, id, cause)
}

// stopMachine stops the machine, and passes on the lead whenever the replica has it. It may still win an
// election, since its log may be the only one that can.
func (g *Group) stopMachine() {
	if g.fsm.failed.Swap(true) {
		return
	}
	g.endSound()
	go func() {
		select {
		case <-g.transport.built:
		case <-g.ctx.Done(): // Raft did not start
			return
		}
		for {
			g.HandOver(g.ctx, func(string) bool { return true })
			if !wait.For(g.ctx, 100*time.Millisecond) {
				return
			}
		}
	}()
}

// refusal returns why a replica whose machine has stopped does not answer, or nil.
func (g *Group) refusal() error {
	if g.Sound() {
		return nil
	}
	damage := g.damage.Load()
	halt := g.fsm.haltedBy.Load()
	switch {
	case damage != nil && g.alone():
		return onlyCopy(*damage)
	case damage != nil:
		return g.host.awaitsRepair(g.id, *damage)
	case halt != nil:
		return fault.New(fault.Unavailable, "%s's replica of group %s has halted (%v), and is being started again", g.host.config.Member, g.id, *halt)
	}
	return nil
}

// checkDatabases returns an error once the node's databases are damaged. They will not be opened again, so
// a command committed to them could be lost.
func (g *Group) checkDatabases() error {
	damage := g.host.Damage()
	switch {
	case damage == nil:
		return nil
	case g.alone():
		return onlyCopy(damage)
	}
	return g.notLeader()
}

// Damaged returns the groups whose replicas here are known to be damaged, running or not. Those that
// keep halting count too.
func (h *Host) Damaged() []GroupID {
	h.mu.RLock()
	defer h.mu.RUnlock()
	var ids []GroupID
	for id, s := range h.slots {
		if s.needsReplacing() {
			ids = append(ids, id)
		}
	}
	return ids
}

func (s *slot) foundDamaged() bool {
	g := s.group.Load()
	return s.refusal.Load() != nil || g != nil && g.damage.Load() != nil
}

func (s *slot) needsReplacing() bool {
	f := s.halted.Load()
	return s.foundDamaged() || f != nil && f.lasting
}

// Damage returns an error once the files of the log or the state are damaged, which no replica can outlive.
func (h *Host) Damage() error { return cmp.Or(h.logs.Damage(), h.state.Damage()) }

// noteDamagedEntry has a replica rebuilt whose log has a damaged entry.
func (h *Host) noteDamagedEntry(group uint64, cause error) {
	if g := h.Group(GroupID(group)); g != nil {
		_ = g.MarkDamaged(cause) // nobody waits for an answer
	}
}

// reportDamage is noteDamage for damage that no running replica has logged.
func (h *Host) reportDamage(s *slot, cause error) {
	h.config.Log.Error("a replica is damaged", "group", s.id, "error", cause)
	h.noteDamage(s, cause)
}

// noteDamage records why a replica is not running.
func (h *Host) noteDamage(s *slot, cause error) {
	refusal := h.awaitsRepair(s.id, cause)
	if len(s.head.Voters) == 1 {
		refusal = onlyCopy(cause)
	}
	s.refusal.Store(&refusal)
}

// An unopened takes the place of a machine whose checkpoint does not open, so that Raft can run without it.
type unopened struct{ cause error }

func (m unopened) Apply([]byte) ([]byte, error) { return nil, m.cause }
func (m unopened) Dirty() int64                 { return 0 }
func (m unopened) Laden() bool                  { return false }

func (m unopened) Freeze() Checkpoint {
	return Checkpoint{Write: func(*Writer) ([]byte, error) { return nil, m.cause }}
}

// stop stops the machine of a replica whose Raft is about to start.
func (m unopened) stop(g *Group) {
	if fault.CodeOf(m.cause) == fault.Corrupt {
		g.noteDamage(m.cause)
	} else {
		g.fsm.haltedBy.Store(&m.cause)
	}
	g.stopMachine()
}

// opener is the type of Config.Open.
type opener = func(kind Kind, records *store.Space, root []byte) (Machine, error)

// orUnopened returns an opener that gives an unopened in place of an error.
func orUnopened(open opener) opener {
	return func(kind Kind, records *store.Space, root []byte) (Machine, error) {
		m, err := open(kind, records, root)
		if err != nil {
			m = unopened{fmt.Errorf("opening the checkpoint: %w", err)}
		}
		return m, nil
	}
}
