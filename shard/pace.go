package shard

import (
	"sync/atomic"
	"time"
)

const (
	// readFor is how long after a read a shard keeps its tree up to date.
	readFor = 3 * time.Second
	// loadedFor is how long after a bulk delivery more are expected.
	loadedFor = 3 * time.Second
)

var started = time.Now()

// A timedFlag holds for a while after each renewal. The zero value does not hold.
type timedFlag struct{ until atomic.Int64 }

func (f *timedFlag) holds() bool { return int64(time.Since(started)) < f.until.Load() }

func (f *timedFlag) renew(d time.Duration) {
	// Many readers renew at once, so only one that adds more than d/16 writes.
	until := int64(time.Since(started) + d)
	if until-f.until.Load() > int64(d/16) {
		f.until.Store(until)
	}
}

// NoteRead says that the shard's tree is wanted.
func (m *Machine) NoteRead() { m.read.renew(readFor) }

// NoteLoad says that a delivery was part of a bulk load.
func (m *Machine) NoteLoad() { m.loaded.renew(loadedFor) }

// Loading reports whether the shard is taking a bulk load and nobody is reading it. Only the leader's
// answer counts, and it goes into the log, so replicas do not depend on their clocks.
func (m *Machine) Loading() bool { return m.loaded.holds() && !m.read.holds() }
