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

// A lapse is a condition that holds for a while. The zero lapse does not hold.
type lapse struct{ until atomic.Int64 }

func (l *lapse) holds() bool { return int64(time.Since(started)) < l.until.Load() }

func (l *lapse) renew(d time.Duration) {
	// Many readers renew at once, and seldom need to write.
	if until := int64(time.Since(started) + d); until-l.until.Load() > int64(d/16) {
		l.until.Store(until)
	}
}

// NoteRead says that the shard's tree is wanted.
func (m *Machine) NoteRead() { m.read.renew(readFor) }

// Loading reports whether the shard is taking a bulk load and nobody is reading it. Only the leader's
// answer counts, and it goes into the log, so replicas do not depend on their clocks.
func (m *Machine) Loading() bool { return m.loaded.holds() && !m.read.holds() }
