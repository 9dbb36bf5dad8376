// Package history records what clients asked of a cluster and what they were told.
package history

import (
	"slices"
	"sync"
	"time"
)

// A Kind is a kind of request.
type Kind string

// The kinds. A bulk write is recorded as a Put for each row.
const (
	Put       Kind = "put"
	Get       Kind = "get"
	Delete    Kind = "delete"
	Search    Kind = "search"
	Pages     Kind = "pages"
	Stream    Kind = "stream"
	Nearest   Kind = "nearest"
	Top       Kind = "top"
	Skyline   Kind = "skyline"
	Aggregate Kind = "aggregate"
	Join      Kind = "join"
	// Backup is recorded as a query for everything. Not every run takes any, so it is not among Kinds.
	Backup Kind = "backup"
)

// Queries and Kinds list the kinds of query, and all kinds.
var (
	Queries = []Kind{Search, Pages, Stream, Nearest, Top, Skyline, Aggregate, Join}
	Kinds   = append([]Kind{Put, Get, Delete}, Queries...)
)

// An Outcome is how a request ended.
type Outcome string

// The outcomes.
const (
	OK        Outcome = "ok"
	Missing   Outcome = "missing"   // 404
	Unmet     Outcome = "unmet"     // 412
	Failed    Outcome = "failed"    // with the promise that nothing was written
	Unknown   Outcome = "unknown"   // a write that may take effect at any later time
	Abandoned Outcome = "abandoned" // a read that its client did not wait for
)

// Answered reports whether the cluster gave a definite answer.
func (o Outcome) Answered() bool { return o == OK || o == Missing || o == Unmet }

// An Op is one request. Its times count from the start of the run, on one monotonic clock.
type Op struct {
	Kind    Kind          `json:"kind"`
	Router  int           `json:"router"`
	Call    time.Duration `json:"call"`
	Return  time.Duration `json:"return"`
	Outcome Outcome       `json:"outcome"`
	// Status is that of an error, and 0 if there was no HTTP answer.
	Status int    `json:"status,omitempty"`
	Error  string `json:"error,omitempty"`

	// Object is what a Put wrote or a Get found. Otherwise it has only the id.
	Object Object `json:"object,omitzero"`
	// Version is 0 if the answer gave none.
	Version uint64 `json:"version,omitempty"`
	// If makes a write conditional on the serial of the id's object, which is 0 for none.
	If *int64 `json:"if,omitempty"`

	Query  *Query  `json:"query,omitempty"`
	Answer *Answer `json:"answer,omitempty"`
}

// Writes reports whether the request was a write.
func (op *Op) Writes() bool { return op.Kind == Put || op.Kind == Delete }

// A Recorder collects the operations of concurrent clients.
type Recorder struct {
	began time.Time
	mu    sync.Mutex
	ops   []Op
	// pending holds the writes under way, as of unknown outcome.
	pending map[*Op]bool
}

// NewRecorder starts the run's clock.
func NewRecorder() *Recorder { return &Recorder{began: time.Now(), pending: map[*Op]bool{}} }

// Began returns the time of day at the clock's zero, for reading logs beside the history.
func (r *Recorder) Began() time.Time { return r.began }

// Now reads the run's clock.
func (r *Recorder) Now() time.Duration { return time.Since(r.began) }

// Add records operations that have ended.
func (r *Recorder) Add(ops ...Op) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.ops = append(r.ops, ops...)
}

// Ops returns what has been recorded so far, which must not be changed.
func (r *Recorder) Ops() []Op {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Clip(r.ops)
}

// Begin notes a write that is about to be sent. The function that it returns is to be called after Add.
func (r *Recorder) Begin(write Op) (end func()) {
	write.Call, write.Outcome = r.Now(), Unknown
	r.mu.Lock()
	defer r.mu.Unlock()
	r.pending[&write] = true
	return func() {
		r.mu.Lock()
		defer r.mu.Unlock()
		delete(r.pending, &write)
	}
}

// SoFar is Ops with the writes under way, which answers may already show. So it can be judged while clients run.
func (r *Recorder) SoFar() []Op {
	r.mu.Lock()
	defer r.mu.Unlock()
	ops := slices.Clone(r.ops)
	for write := range r.pending {
		ops = append(ops, *write)
	}
	return ops
}
