package raftlog

import (
	"github.com/hashicorp/raft"

	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/base/wire"
)

// A kind says what a record does to its group. The segments' version covers the kinds and their fields.
type kind uint64

const (
	entryKind    kind = 1 // sets the entry at an index; the record's value is its data
	lostKind     kind = 2 // sets the entry at an index to one that was found damaged; a value is what is left of it
	deleteKind   kind = 3 // deletes the entries from an index to another
	voteKind     kind = 4 // sets the term and the vote
	removeKind   kind = 5 // deletes all
	lostVoteKind kind = 6 // says that the vote was found damaged, which only a removal undoes
)

// A change is what a record's key says.
type change struct {
	kind  kind
	group uint64

	index     uint64
	term      uint64       // of an entry
	entryType raft.LogType // of an entry
	through   uint64       // the last index that is deleted
	vote      vote
}

// keyBytes is room for any key but a vote's.
const keyBytes = 48

func (c *change) appendKey(dst []byte) []byte {
	dst = wire.AppendUint(dst, uint64(c.kind))
	dst = wire.AppendUint(dst, c.group)
	switch c.kind {
	case entryKind:
		dst = wire.AppendUint(dst, c.index)
		dst = wire.AppendUint(dst, c.term)
		dst = wire.AppendUint(dst, uint64(c.entryType))
	case lostKind:
		dst = wire.AppendUint(dst, c.index)
	case deleteKind:
		dst = wire.AppendUint(dst, c.index)
		dst = wire.AppendUint(dst, c.through)
	case voteKind:
		dst = wire.AppendUint(dst, c.vote.currentTerm)
		dst = wire.AppendUint(dst, c.vote.term)
		dst = wire.AppendBytes(dst, c.vote.candidate)
	}
	return dst
}

func parseKey(key []byte) (c change, err error) {
	r := wire.NewReader(key)
	c.kind = kind(r.Uint())
	c.group = r.Uint()
	switch c.kind {
	case entryKind:
		c.index = r.Uint()
		c.term = r.Uint()
		c.entryType = raft.LogType(r.Uint())
	case lostKind:
		c.index = r.Uint()
	case deleteKind:
		c.index = r.Uint()
		c.through = r.Uint()
	case voteKind:
		c.vote.currentTerm = r.Uint()
		c.vote.term = r.Uint()
		c.vote.candidate = string(r.Bytes())
	case removeKind, lostVoteKind:
	default:
		return c, fault.New(fault.Corrupt, "the log has a record of the unknown kind %d", c.kind)
	}
	return c, r.Err()
}

// AppendEntry appends the packed form of an entry, without its index.
func AppendEntry(dst []byte, e *raft.Log) []byte {
	dst = wire.AppendUint(dst, e.Term)
	dst = wire.AppendUint(dst, uint64(e.Type))
	return wire.AppendBytes(dst, e.Data)
}

// ReadEntry reads what AppendEntry wrote.
func ReadEntry(r *wire.Reader, index uint64) raft.Log {
	e := raft.Log{Index: index}
	e.Term = r.Uint()
	e.Type = raft.LogType(r.Uint())
	e.Data = r.Bytes()
	return e
}
