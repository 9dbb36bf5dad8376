package consensus

import (
	"errors"
	"io"
	"math/rand/v2"

	"github.com/hashicorp/raft"

	"github.com/orthant-db/orthant/consensus/internal/raftprivate"
	"github.com/orthant-db/orthant/internal/base/wire"
	"github.com/orthant-db/orthant/internal/store"
)

const chunkBytes = 1 << 20

// snapshots shows a replica's last checkpoint to Raft as its one snapshot.
type snapshots struct{ group *Group }

func (h *head) snapshotMeta() *raft.SnapshotMeta {
	return &raft.SnapshotMeta{
		Version: raft.SnapshotVersionMax, ID: "checkpoint", Index: h.Index, Term: h.Term,
		Configuration: h.configuration(), ConfigurationIndex: h.ConfigIndex,
	}
}

func (s snapshots) List() ([]*raft.SnapshotMeta, error) {
	if hd := s.group.fsm.saved.Load(); hd.Index > 0 {
		return []*raft.SnapshotMeta{hd.snapshotMeta()}, nil
	}
	return nil, nil
}

func (s snapshots) Open(string) (*raft.SnapshotMeta, io.ReadCloser, error) {
	f := s.group.fsm
	f.disk.Lock()
	defer f.disk.Unlock()
	f.sending++
	out := &outgoing{fsm: f, head: f.saved.Load(), records: s.group.records.Scan(nil)}
	return out.head.snapshotMeta(), out, nil
}

func (snapshots) Create(raft.SnapshotVersion, uint64, uint64, raft.Configuration, uint64, raft.Transport) (raft.SnapshotSink, error) {
	return nil, errOwnSnapshots
}

// An outgoing snapshot passes through Raft unread, to the transport, which sends it in chunks.
type outgoing struct {
	fsm     *fsm
	head    *head
	records *store.Cursor
}

func (o *outgoing) Read([]byte) (int, error) { return 0, errors.ErrUnsupported }

func (o *outgoing) Close() error {
	if o.records == nil {
		return nil
	}
	o.records.Close()
	o.records = nil
	o.fsm.disk.Lock()
	defer o.fsm.disk.Unlock()
	o.fsm.sending--
	return nil
}

// fill puts the next records in the chunk, and the head once they run out.
func (o *outgoing) fill(chunk *snapshotChunk) error {
	chunk.Records = chunk.Records[:0]
	for len(chunk.Records) < chunkBytes {
		if !o.records.Next() {
			chunk.Head = o.head
			return o.records.Err()
		}
		value, err := o.records.Value()
		if err != nil {
			return err
		}
		chunk.Records = wire.AppendBytes(chunk.Records, o.records.Key())
		chunk.Records = wire.AppendBytes(chunk.Records, value)
	}
	return nil
}

func (t *transport) InstallSnapshot(to raft.ServerID, _ raft.ServerAddress, args *raft.InstallSnapshotRequest, resp *raft.InstallSnapshotResponse, data io.Reader) error {
	if t.group.damage.Load() != nil {
		return errors.New("a damaged replica is not copied")
	}
	out := raftprivate.Snapshot[*outgoing](data)
	// Raft may choose a snapshot for a follower that is down. Wait for it without holding the snapshot
	// open, which would keep the log from being truncated, and have Raft start afresh once it is back.
	hello := &appendRequest{To: t.envelope(to, args.Term)}
	if _, err := send(t, appendMethod, to, callTimeout, hello); err != nil {
		_ = out.Close()
		_, _ = t.sendUntilAnswered(to, hello)
		return err
	}
	chunk := &snapshotChunk{To: t.envelope(to, args.Term), Transfer: rand.Uint64()}
	for chunk.Head == nil {
		if err := out.fill(chunk); err != nil {
			return err // the records have told the group of any damage
		}
		reply, err := send(t, snapshotMethod, to, callTimeout, chunk)
		if err != nil {
			return err
		}
		resp.Term, resp.Success = reply.Term, reply.Success
		if !reply.Success {
			break
		}
		chunk.Number++
	}
	return nil
}
