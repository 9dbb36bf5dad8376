package raftlog

import (
	"errors"
	"io/fs"
	"log/slog"
	"maps"
	"os"
	"slices"

	"github.com/hashicorp/raft"

	"github.com/orthant-db/orthant/consensus/internal/wal"
	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/store"
)

// Remains are the logs of a stopped node, of either format, as far as they can be read. A log may have gaps.
type Remains struct {
	// Damage lists what may have cost any group some entries.
	Damage []error

	// In format 2, the files and where each group's entries lie in them.
	files  *wal.Remains
	groups replay
	// In format 1, a copy of the database.
	format1 *store.DB
}

// OpenRemains opens the logs in a directory without changing it. If they are of format 1 it copies them to scratch.
func OpenRemains(dir, scratch string, log *slog.Logger) (*Remains, error) {
	entries, err := os.ReadDir(dir)
	if _, noOld := os.Stat(dir + oldExt); errors.Is(err, fs.ErrNotExist) && noOld == nil {
		dir += copyExt // a migration stopped between its 2 renamings
		entries, err = os.ReadDir(dir)
	}
	r := &Remains{groups: replay{}}
	switch {
	case errors.Is(err, fs.ErrNotExist):
		err = fault.New(fault.Corrupt, "%s is missing", dir)
	case err != nil:
		return nil, err
	case isFormat1(entries):
		r.format1, r.Damage, err = store.OpenCopy(dir, scratch, log)
	default:
		r.files, err = wal.OpenRemains(dir, r.groups.apply)
		if err == nil {
			r.Damage = r.files.Damage
		}
	}
	if fault.CodeOf(err) == fault.Corrupt { // the checkpoints are of use without a log
		r.Damage = append(r.Damage, err)
		return r, nil
	}
	return r, err
}

// Indexes returns the indexes of a group's entries, in order.
func (r *Remains) Indexes(group uint64) (indexes []uint64) {
	if g := r.groups[group]; g != nil {
		return slices.Sorted(maps.Keys(g.entries))
	}
	if r.format1 == nil {
		return nil
	}
	prefix := store.Key(entryTag, group)
	cursor := r.format1.Scan(prefix, prefix)
	defer cursor.Close()
	for cursor.Next() {
		indexes = append(indexes, store.Number(cursor.Key(), 1))
	}
	return indexes
}

// Entry returns an entry that Indexes lists. If it is damaged, the error is fault.Corrupt.
func (r *Remains) Entry(group, index uint64) (raft.Log, error) {
	if r.format1 != nil {
		return readFormat1(r.format1, group, index)
	}
	record, err := r.files.Read(r.groups[group].entries[index])
	if err != nil {
		return raft.Log{}, err
	}
	c, err := parseKey(record.Key)
	if err != nil {
		return raft.Log{}, err
	}
	if c.kind != entryKind {
		return raft.Log{}, fault.New(fault.Corrupt, "it was found damaged earlier")
	}
	return raft.Log{Index: c.index, Term: c.term, Type: c.entryType, Data: record.Value}, nil
}

// Close closes the files.
func (r *Remains) Close() (err error) {
	if r.files != nil {
		err = r.files.Close()
	}
	if r.format1 != nil {
		err = errors.Join(err, r.format1.Close())
	}
	return err
}
