package staging

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/orthant-db/orthant/internal/base/wait"
	"github.com/orthant-db/orthant/internal/cluster/protocol"
	"github.com/orthant-db/orthant/shard"
)

// maxStagedBytes is how much may be staged before deliveries wait for the commit. That bounds the memory, and
// slows a range that writes faster than the shard can apply.
const maxStagedBytes = 256 << 10

// ErrRefused says that the shard is frozen, and will never commit what is staged.
var ErrRefused = errors.New("the shard takes no more changes")

// Config connects a stage to its surroundings.
type Config struct {
	Term    uint64
	Machine *shard.Machine
	// Propose commits a command in Term, and returns the machine's result.
	Propose func(ctx context.Context, command []byte) ([]byte, error)
	// Draw fetches the next changes after a number from a range's outbox.
	Draw func(ctx context.Context, rangeID, after uint64) (*protocol.DrawReply, error)
	// Schedule calls commit once, after a pause in which more changes can gather. See Later.
	Schedule func(commit func())
	// IdleAfter is how long a range must have sent no change before the shard is closed for it.
	IdleAfter time.Duration
}

// A Stage holds the changes that a shard's leader has taken in one term and has not yet committed.
type Stage struct {
	config  Config
	ctx     context.Context
	commits wait.Batcher[chan<- error]
	failing atomic.Bool   // a delivery has given up on a commit, and none has succeeded since
	drawn   chan struct{} // closed once every range that was open at the election has been drawn from
	drawErr atomic.Pointer[error]

	mu         sync.Mutex
	deliveries []shard.Delivery // staged, in the order of their arrival
	committed  int              // how many came before them
	bytes      atomic.Int64     // of their changes
	sources    map[uint64]*source
	closers    int  // how many callers of Close keep the shard from opening
	scheduled  bool // a commit is due

	forkMu sync.Mutex
	fork   *shard.Fork // nil until a query needs it
	forked int         // how many deliveries, counted from the term's first, the fork has
}

// A source is a range that the shard is open for, or is to be opened for by the next commit.
type source struct {
	undrawn   bool // an earlier term may have given it receipts for changes that this term lacks
	early     bool // this term has committed that the shard is open for it
	delivered time.Time
}

// New returns the stage of a leader that has applied all that earlier leaders committed. ctx must end with
// the term, and Run must be called.
func New(ctx context.Context, config Config) *Stage {
	s := &Stage{config: config, ctx: ctx, drawn: make(chan struct{}), sources: map[uint64]*source{}}
	s.commits.Run = s.commitFor
	for _, id := range s.openInLog() {
		s.sources[id] = &source{undrawn: true, delivered: time.Now()}
	}
	if len(s.sources) == 0 {
		close(s.drawn)
	}
	return s
}

func (s *Stage) openInLog() []uint64 {
	view := s.config.Machine.View()
	defer view.Release()
	return view.OpenRanges()
}

// Run draws from the open ranges, and returns when the term is over.
func (s *Stage) Run() {
	s.drawAll()
	<-s.ctx.Done()
	s.dropFork()
}

// Deliver takes a delivery and returns the receipt, early if rule S1 allows. The shard must not be vacant.
func (s *Stage) Deliver(ctx context.Context, req *protocol.DeliverRequest) (*protocol.DeliverReply, error) {
	known := req.Term == s.config.Term
	if req.Continues && !known {
		return &protocol.DeliverReply{Term: s.config.Term, Restart: true}, nil // rule S2
	}
	if req.Bulk {
		s.config.Machine.NoteLoad()
	}
	// A sender tries again for as long as commits fail, and each try must not stage another copy.
	if len(req.Changes) > 0 && s.bytes.Load() > maxStagedBytes && s.failing.Load() {
		if err := s.Commit(ctx); err != nil {
			return nil, err
		}
	}
	open := s.add(shard.Delivery{Range: req.Range, Changes: req.Changes})
	// A delivery of nothing only asks how far the commits have got.
	early := known && !req.Commit && (open || len(req.Changes) == 0) && s.bytes.Load() <= maxStagedBytes
	if !early {
		if err := s.Commit(ctx); err != nil {
			s.failing.Store(true)
			return nil, err
		}
	}
	return &protocol.DeliverReply{Term: s.config.Term, Committed: s.config.Machine.Mark(req.Range)}, nil
}

// add stages a delivery, and reports whether this term keeps the shard open for its range until it is committed.
func (s *Stage) add(d shard.Delivery) (open bool) {
	if len(d.Changes) == 0 {
		return false
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.deliveries = append(s.deliveries, d)
	s.bytes.Add(int64(len(d.Changes)))
	s.schedule()
	from := s.sourceOf(d.Range)
	from.delivered = time.Now()
	return from.early
}

// sourceOf returns the record of a range, and makes it if need be. The caller holds the lock.
func (s *Stage) sourceOf(rangeID uint64) *source {
	if s.sources[rangeID] == nil {
		s.sources[rangeID] = new(source)
	}
	return s.sources[rangeID]
}
