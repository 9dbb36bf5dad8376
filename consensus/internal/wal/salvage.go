package wal

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"github.com/orthant-db/orthant/internal/base/fault"
)

// Remains are the files of a log that nobody writes. They are never changed, and damage to them costs only the
// records that it touches.
type Remains struct {
	// Damage has an error for each segment in which records were lost.
	Damage []error

	segments []*segment
}

// OpenRemains gives replay each record whose header is sound, in order, as Open does. A value may be unsound.
func OpenRemains(dir string, replay func(Record) error) (*Remains, error) {
	paths, _, err := listFiles(dir)
	if err != nil {
		return nil, err
	}
	r := &Remains{}
	if len(paths) == 0 {
		r.Damage = append(r.Damage, damaged(dir, "its segments are missing"))
		return r, nil
	}
	synced, err := readLedger(dir)
	if err != nil {
		return nil, err
	}
	paths, synced = r.findBounds(dir, paths, synced)
	for i, path := range paths {
		last := i == len(paths)-1
		end := synced
		if !last {
			end = startOf(paths[i+1])
		}
		err := r.replay(path, end, last, replay)
		if fault.CodeOf(err) == fault.Corrupt {
			r.Damage = append(r.Damage, err)
		} else if err != nil {
			return nil, errors.Join(err, r.Close())
		}
	}
	return r, nil
}

// startOf returns the position that a segment is named for, or 0 if its name is no position.
func startOf(path string) (start int64) {
	_, _ = fmt.Sscanf(filepath.Base(path), "%16x", &start) // loading such a file reports it
	return start
}

// findBounds returns the segments that were not trimmed, and up to where the log is known to have been synced.
func (r *Remains) findBounds(dir string, paths []string, ledger int64) (live []string, synced int64) {
	last, stream, err := loadSegment(paths[len(paths)-1], os.Open)
	if err != nil { // its replay meets the same error
		return paths, ledger
	}
	preamble, found := last.salt.lastPreamble(stream, last.start)
	if !found {
		return paths, max(ledger, last.start+preambleBytes)
	}
	firstPath := segmentPath(dir, preamble.logStart())
	first, found := slices.BinarySearch(paths, firstPath)
	if !found {
		r.Damage = append(r.Damage, damaged(firstPath, "it is missing"))
	}
	return paths[first:], max(ledger, preamble.Position)
}

// replay visits the records of a segment that was synced up to end. Only the last segment may hold more.
//
// After a bad record it tries each following byte as the start of the next. A record's checksum covers its
// position, so nothing else passes for one.
func (r *Remains) replay(path string, end int64, last bool, visit func(Record) error) (damage error) {
	s, stream, err := loadSegment(path, os.Open)
	if err != nil {
		return err
	}
	s.reader, err = os.Open(path)
	if err != nil {
		return err
	}
	r.segments = append(r.segments, s)
	position := s.start
	for position < end || last {
		rest := stream[position-s.start:]
		record, ok := s.salt.parse(rest, position)
		if position >= end && (!ok || !record.Sound()) { // the torn end
			break
		}
		if !ok {
			if damage == nil {
				damage = s.badRecord(position, end)
			}
			if len(rest) == 0 {
				break
			}
			position++
			continue
		}
		position = record.End()
		if record.preamble {
			continue
		}
		if err := visit(record); err != nil {
			return err
		}
	}
	return damage
}

// Read returns a record that the replay was given. If its value is damaged, the error is fault.Corrupt.
func (r *Remains) Read(p Place) (Record, error) {
	var s *segment
	for _, candidate := range r.segments {
		if candidate.start <= p.Position {
			s = candidate
		}
	}
	data := make([]byte, p.Bytes)
	if _, err := s.reader.ReadAt(data, s.offset(p.Position)); err != nil {
		return Record{}, err
	}
	record, ok := s.salt.parse(data, p.Position)
	if !ok || !record.Sound() {
		return Record{}, damaged(s.path, "the record at position %x fails its checksum", p.Position)
	}
	return record, nil
}

// Close closes the files.
func (r *Remains) Close() (err error) {
	for _, s := range r.segments {
		err = errors.Join(err, s.reader.Close())
	}
	return err
}
