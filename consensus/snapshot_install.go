package consensus

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/orthant-db/orthant/internal/base/failpoint"
	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/base/wire"
)

// A transfer is a snapshot on its way into a space of its own, beside the replica's present state.
//
// Its chunks arrive in order, and the last brings the head. The commit of that head is the only step that
// changes the replica. A crash before it leaves the old state, and a crash after it the new. Either way one
// space has no head, and the next start deletes it.
type transfer struct {
	id     uint64
	next   int
	space  uint64
	writer *Writer
	expiry *time.Timer // for a sender that goes away
}

func (h *Host) serveSnapshot(_ context.Context, chunk *snapshotChunk) (*appendReply, error) {
	reply := &appendReply{Term: chunk.To.Term}
	err := h.change(chunk.To.At.Group, func(s *slot) error {
		g := s.group.Load()
		if g == nil || g.seat.Generation != chunk.To.At.Generation {
			return fault.New(fault.NoGroup, "%s has no replica of group %s", h.config.Member, s.id)
		}
		if term := g.raft.CurrentTerm(); term > chunk.To.Term {
			reply.Term = term
			return nil
		}
		if chunk.Number == 0 {
			h.abandonTransfer(s)
			s.incoming = h.newTransfer(s.id, chunk.Transfer)
		}
		if err := s.incoming.add(chunk); err != nil {
			return err
		}
		reply.Success = true
		if chunk.Head == nil {
			return nil
		}
		return h.install(s, chunk.Head, chunk.To.Term)
	})
	return reply, err
}

func (h *Host) newTransfer(group GroupID, id uint64) *transfer {
	t := &transfer{id: id}
	t.space, t.writer = h.newSpace()
	t.expiry = time.AfterFunc(2*callTimeout, func() {
		_ = h.change(group, func(s *slot) error { // the next start cleans up after a host that has closed
			if s.incoming == t {
				h.abandonTransfer(s)
			}
			return nil
		})
	})
	return t
}

func (t *transfer) add(chunk *snapshotChunk) error {
	if t == nil || t.id != chunk.Transfer || t.next != chunk.Number {
		return errors.New("the snapshot's earlier chunks are gone")
	}
	r := wire.NewReader(chunk.Records)
	for r.More() {
		key := r.Bytes()
		value := r.Bytes()
		if err := r.Err(); err != nil {
			return fmt.Errorf("reading chunk %d of a snapshot: %w", chunk.Number, err)
		}
		if err := t.writer.Add(key, value); err != nil {
			return fmt.Errorf("storing chunk %d of a snapshot: %w", chunk.Number, err)
		}
	}
	t.next++
	t.expiry.Reset(2 * callTimeout)
	return t.writer.reach(failpoint.InstallPartial)
}

func (h *Host) abandonTransfer(s *slot) {
	if t := s.incoming; t != nil {
		s.incoming = nil
		t.expiry.Stop()
		h.cleanUp(func() error { return h.deleteSpace(t.space) })
	}
}

// install stops the replica, swaps its head for the received one, and starts it as after a crash.
// Raft's own restore would need the snapshot spooled a second time, and it leaves a follower whose
// log runs past the snapshot unable to append.
func (h *Host) install(s *slot, received *head, leaderTerm uint64) error {
	h.stopReplica(s)
	// raftprivate.SkipCheckpointed relies on no leader older than the snapshot being heard again.
	err := h.logs.Votes(uint64(s.id)).RaiseTerm(leaderTerm)
	if err == nil && received.Index > s.head.Index {
		old := s.head.Space
		t := s.incoming
		s.incoming = nil
		t.expiry.Stop()
		received.Space = t.space
		received.Generation = s.head.Generation
		if err := t.writer.commit(s.id, received); err != nil {
			err = fmt.Errorf("installing a snapshot: %w", err)
			h.restartLater(s, err) // either head may be on disk, so both spaces stay
			return err
		}
		failpoint.InstallUnstarted.Reach()
		h.counters.snapshots.Add(1)
		s.head = received
		h.cleanUp(func() error { return h.deleteSpace(old) })
	}
	h.abandonTransfer(s)
	return errors.Join(err, h.start(s, false))
}
