package consensus

import (
	"cmp"
	"errors"
	"fmt"
	"iter"
	"log/slog"
	"path/filepath"
	"slices"

	"github.com/hashicorp/raft"

	"github.com/orthant-db/orthant/consensus/internal/raftlog"
	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/base/wire"
	"github.com/orthant-db/orthant/internal/store"
)

// Remains are the databases of a stopped node, as far as they can be read. No Raft runs on them.
type Remains struct {
	// Replicas are those that have a state.
	Replicas []*StoredReplica
	// Damage lists what may have cost any replica a part, or hidden it altogether.
	Damage []error

	state *store.DB
	logs  *raftlog.Remains
}

// A StoredReplica is a replica's checkpoint and its log.
type StoredReplica struct {
	Group GroupID
	Kind  Kind
	// Records and Root are the checkpoint, from which a machine can be opened.
	Records *store.Space
	Root    []byte
	// LastTerm and LastIndex name its last entry, which may never have been committed.
	LastTerm, LastIndex uint64

	logs    *raftlog.Remains
	head    *head
	indexes []uint64 // of the entries in its log
}

// OpenRemains opens the databases in a directory, which it does not change: what must be written to be
// read is first copied to scratch. The error is fault.Corrupt if nothing can be read.
func OpenRemains(dir, scratch string, log *slog.Logger) (*Remains, error) {
	r := &Remains{}
	var err error
	r.state, r.Damage, err = store.OpenCopy(filepath.Join(dir, StateDir), filepath.Join(scratch, StateDir), log)
	if err != nil {
		return nil, err
	}
	r.logs, err = raftlog.OpenRemains(filepath.Join(dir, LogDir), filepath.Join(scratch, LogDir), log)
	if err != nil {
		return nil, errors.Join(err, r.state.Close())
	}
	r.Damage = append(r.Damage, r.logs.Damage...)
	if err := r.findReplicas(dir); err != nil {
		return nil, errors.Join(err, r.Close())
	}
	return r, nil
}

// Close closes the databases.
func (r *Remains) Close() error { return errors.Join(r.logs.Close(), r.state.Close()) }

func (r *Remains) findReplicas(dir string) error {
	for _, id := range r.state.Owners(headTag) {
		hd, err := r.readHead(id)
		if fault.CodeOf(err) == fault.Corrupt {
			r.Damage = append(r.Damage, fmt.Errorf("%s has lost the head of group %s: %w", dir, GroupID(id), err))
			continue
		}
		if err != nil {
			return err
		}
		if hd.Removed || hd.Index == 0 {
			continue
		}
		replica := &StoredReplica{
			Group: GroupID(id), Kind: hd.Kind, Records: r.state.Space(store.Key(spaceTag, hd.Space)), Root: hd.Root,
			logs: r.logs, head: hd, indexes: r.logs.Indexes(id),
		}
		replica.findEnd()
		r.Replicas = append(r.Replicas, replica)
	}
	return r.state.Damage()
}

func (r *Remains) readHead(id uint64) (*head, error) {
	record, err := r.state.Get(store.Key(headTag, id))
	if errors.Is(err, store.ErrNotFound) {
		return nil, fault.New(fault.Corrupt, "its key is garbled")
	}
	if err != nil {
		return nil, err
	}
	return wire.Unseal[head]("a replica's head", headVersion, record)
}

// findEnd finds the last entry. As a start does, it drops a log that is left over from before a snapshot.
// It passes over entries that cannot be read, since Replay reports them.
func (s *StoredReplica) findEnd() {
	s.LastTerm = s.head.Term
	s.LastIndex = s.head.Index
	if slices.Contains(s.indexes, s.head.Index) {
		entry, err := s.logs.Entry(uint64(s.Group), s.head.Index)
		if err == nil && entry.Term != s.head.Term {
			s.indexes = nil
		}
	}
	for _, index := range slices.Backward(s.indexes) {
		if index <= s.head.Index {
			return
		}
		s.LastIndex = max(s.LastIndex, index)
		entry, err := s.logs.Entry(uint64(s.Group), index)
		if err == nil {
			s.LastTerm = entry.Term
			return
		}
	}
}

// Compare orders 2 replicas of a group as an election does: the greater has the more advanced log.
func (s *StoredReplica) Compare(o *StoredReplica) int {
	return cmp.Or(cmp.Compare(s.LastTerm, o.LastTerm), cmp.Compare(s.LastIndex, o.LastIndex))
}

// Replay yields every command after the checkpoint, in order, whether or not it was committed. In place of an
// entry that is damaged or missing it yields fault.Corrupt, and the caller may go on.
func (s *StoredReplica) Replay() iter.Seq2[[]byte, error] {
	return func(yield func([]byte, error) bool) {
		next := s.head.Index + 1
		for _, index := range s.indexes {
			if index < next {
				continue
			}
			if index > next && !yield(nil, fault.New(fault.Corrupt, "the log lacks the entries %d to %d", next, index-1)) {
				return
			}
			next = index + 1
			commands, err := s.commandsAt(index)
			if err != nil && !yield(nil, fmt.Errorf("log entry %d: %w", index, err)) {
				return
			}
			for _, command := range commands {
				if !yield(command, nil) {
					return
				}
			}
		}
	}
}

func (s *StoredReplica) commandsAt(index uint64) (commands [][]byte, err error) {
	entry, err := s.logs.Entry(uint64(s.Group), index)
	if err != nil || entry.Type != raft.LogCommand {
		return nil, err
	}
	packed, err := wire.Versioned("a log entry", entryVersion, entry.Data)
	if err != nil {
		return nil, err
	}
	r := wire.NewReader(packed)
	for r.More() {
		commands = append(commands, r.Bytes())
	}
	if err := r.Err(); err != nil {
		return nil, err
	}
	return commands, nil
}

// Earlier yields the commands that the log still holds from before the checkpoint. The checkpoint has their
// effect, so it passes over those that cannot be read.
func (s *StoredReplica) Earlier() iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		for _, index := range s.indexes {
			if index > s.head.Index {
				return
			}
			commands, _ := s.commandsAt(index)
			for _, command := range commands {
				if !yield(command) {
					return
				}
			}
		}
	}
}
