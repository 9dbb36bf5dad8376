package raftlog

import (
	"maps"
	"slices"

	"github.com/orthant-db/orthant/consensus/internal/wal"
	"github.com/orthant-db/orthant/internal/base/fault"
)

// A replay rebuilds the groups from the records.
type replay map[uint64]*replayed

// A replayed is one group so far. Its entries may have gaps until the end, since those carried
// out of a trimmed segment come after later ones.
type replayed struct {
	entries   map[uint64]wal.Place
	vote      vote
	voteLost  bool
	votePlace wal.Place
}

func (groups replay) apply(r wal.Record) error {
	c, err := parseKey(r.Key)
	if err != nil {
		return err
	}
	g := groups[c.group]
	if g == nil {
		g = &replayed{entries: map[uint64]wal.Place{}}
		groups[c.group] = g
	}
	switch c.kind {
	case entryKind, lostKind:
		g.entries[c.index] = r.Place
	case deleteKind:
		maps.DeleteFunc(g.entries, func(index uint64, _ wal.Place) bool { return c.index <= index && index <= c.through })
	case voteKind, lostVoteKind:
		g.voteLost = c.kind == lostVoteKind
		g.vote = c.vote
		g.votePlace = r.Place
	case removeKind:
		delete(groups, c.group)
	}
	return nil
}

// restore fills a new Log.
func (g *replayed) restore(l *Log) error {
	l.vote = g.vote
	l.voteLost = g.voteLost
	l.votePlace = g.votePlace
	for _, index := range slices.Sorted(maps.Keys(g.entries)) {
		if index == 0 || len(l.places) > 0 && index != l.last()+1 {
			return fault.New(fault.Corrupt, "group %016x has entry %d after entry %d", l.group, index, l.last())
		}
		l.place(index, g.entries[index])
	}
	return nil
}
