package consensus

import (
	"errors"
	"fmt"

	"github.com/hashicorp/raft"

	"github.com/orthant-db/orthant/consensus/internal/raftlog"
	"github.com/orthant-db/orthant/consensus/internal/raftprivate"
	"github.com/orthant-db/orthant/internal/base/fault"
)

// A guard stands between Raft and its log and votes. Raft panics if they fail, so the guard stops
// the replica instead and ends the goroutine that asked: no answer would be safe to give.
//
// The exception is an entry of which only the data is damaged. Raft then gets a blank: a command with the
// entry's index and term, and no data. That is all it needs to vote and to compare logs. A blank is neither
// applied, since the machine stops first, nor sent: see blankFilter.
type guard struct {
	*raftlog.Log
	*raftlog.Votes
	group *Group
	early error // met before Raft was built
}

func (d *guard) GetLog(index uint64, out *raft.Log) error {
	err := d.Log.GetLog(index, out)
	if fault.CodeOf(err) != fault.Corrupt || out.Term == 0 {
		return d.check(err)
	}
	g := d.group
	unapplied := index > g.fsm.visible.Load()
	if unapplied && out.Type == raft.LogConfiguration && !d.built() { // Raft would count on the wrong voters
		return d.check(err)
	}
	if unapplied {
		g.noteDamage(err)
		g.stopMachine()
	} else if d.built() { // until then it is left to the scrub
		_ = g.MarkDamaged(err) // nobody waits for an answer
	}
	out.Type = raft.LogCommand
	out.Data = nil
	return nil
}

func (d *guard) SetUint64(name []byte, n uint64) error {
	return d.check(d.Votes.SetUint64(name, n))
}

func (d *guard) built() bool {
	select {
	case <-d.group.transport.built:
		return true
	default:
		return false
	}
}

func (d *guard) check(err error) error {
	if err == nil || errors.Is(err, raft.ErrLogNotFound) {
		return err
	}
	if !d.built() {
		d.early = err
		return err
	}
	g := d.group
	damaged := fault.CodeOf(err) == fault.Corrupt
	if damaged {
		g.noteDamage(err)
	} else {
		g.fsm.haltedBy.Store(&err)
	}
	g.stopMachine()
	g.host.changeSoon(g, func(s *slot) {
		g.host.stopReplica(s)
		if !damaged {
			g.host.restartLater(s, err)
		}
	})
	raftprivate.AbandonCall()
	return err
}

// newRaft is raft.NewRaft, which reads the log's tail, with an error in place of its panic.
func (d *guard) newRaft(config *raft.Config) (*raft.Raft, error) {
	g := d.group
	if m, ok := g.fsm.machine.(unopened); ok {
		m.stop(g)
	}
	return raftprivate.Build(func() (*raft.Raft, error) {
		return raft.NewRaft(config, g.fsm, d, d, snapshots{g}, blankFilter{g.transport})
	}, &d.early)
}

// A blankFilter is a transport that refuses to send the blanks of a guard. A follower that lacks such an
// entry waits for the next leader, to which a damaged replica keeps offering the lead.
type blankFilter struct{ *transport }

func (f blankFilter) AppendEntries(to raft.ServerID, address raft.ServerAddress, args *raft.AppendEntriesRequest, resp *raft.AppendEntriesResponse) error {
	for _, entry := range args.Entries {
		if entry.Type == raft.LogCommand && len(entry.Data) == 0 { // a real one has at least its version
			f.noteFailure(to)
			return fmt.Errorf("entry %d is damaged", entry.Index)
		}
	}
	return f.transport.AppendEntries(to, address, args, resp)
}
