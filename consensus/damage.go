package consensus

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/hashicorp/raft"

	"github.com/orthant-db/orthant/consensus/internal/raftlog"
	"github.com/orthant-db/orthant/consensus/internal/raftprivate"
	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/base/wait"
)

// MarkDamaged says that the replica's state is damaged, and returns the error to give whoever met that.
//
// The replica no longer applies, answers or leads, but it keeps its log and its vote until it is
// removed, so that damage in two replicas does not cost a group its majority. The only replica of a
// group goes on answering what it can.
func (g *Group) MarkDamaged(cause error) error {
	first := g.damage.CompareAndSwap(nil, &cause)
	if first {
		g.host.config.Log.Error("a replica is damaged", "group", g.id, "error", cause)
	}
	if g.alone() {
		return onlyCopy(cause)
	}
	g.stopMachine()
	return g.host.awaitsRepair(g.id, cause)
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
	cause := g.damage.Load()
	switch {
	case cause == nil || !g.fsm.failed.Load():
		return nil
	case g.alone():
		return onlyCopy(*cause)
	}
	return g.host.awaitsRepair(g.id, *cause)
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

// Damaged returns the groups whose replicas here are known to be damaged, running or not.
func (h *Host) Damaged() []GroupID {
	h.mu.RLock()
	defer h.mu.RUnlock()
	var ids []GroupID
	for id, s := range h.slots {
		g := s.group.Load()
		if s.refusal.Load() != nil || g != nil && g.damage.Load() != nil {
			ids = append(ids, id)
		}
	}
	return ids
}

// Damage returns an error once the files of the log or the state are damaged, which no replica can outlive.
func (h *Host) Damage() error { return cmp.Or(h.logs.Damage(), h.state.Damage()) }

// noteDamagedEntry has a replica rebuilt whose log has a damaged entry.
func (h *Host) noteDamagedEntry(group uint64, cause error) {
	if g := h.Group(GroupID(group)); g != nil {
		_ = g.MarkDamaged(cause) // nobody waits for an answer
	}
}

// noteDamage records why a replica is not running.
func (h *Host) noteDamage(s *slot, cause error) {
	refusal := h.awaitsRepair(s.id, cause)
	if len(s.head.Voters) == 1 {
		refusal = onlyCopy(cause)
	}
	s.refusal.Store(&refusal)
}

// A guard stands between Raft and its log and votes. Raft panics if they fail, so the guard stops
// the replica instead and ends the goroutine that asked: no answer would be safe to give.
type guard struct {
	*raftlog.Log
	*raftlog.Votes
	group *Group
	early error // met before Raft was built
}

func (d *guard) GetLog(index uint64, out *raft.Log) error {
	return d.check(d.Log.GetLog(index, out))
}

func (d *guard) SetUint64(name []byte, n uint64) error {
	return d.check(d.Votes.SetUint64(name, n))
}

func (d *guard) check(err error) error {
	if err == nil || errors.Is(err, raft.ErrLogNotFound) {
		return err
	}
	select {
	case <-d.group.transport.built:
		if fault.CodeOf(err) == fault.Corrupt {
			d.group.damage.CompareAndSwap(nil, &err)
		}
		d.group.host.fail(d.group, err)
		raftprivate.AbandonCall()
	default:
		d.early = err
	}
	return err
}

// newRaft is raft.NewRaft, which reads the log's tail, with an error in place of its panic.
func (d *guard) newRaft(config *raft.Config) (*raft.Raft, error) {
	g := d.group
	return raftprivate.Build(func() (*raft.Raft, error) {
		return raft.NewRaft(config, g.fsm, d, d, snapshots{g}, g.transport)
	}, &d.early)
}
