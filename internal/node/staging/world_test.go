package staging

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/orthant-db/orthant/internal/cluster/protocol"
	"github.com/orthant-db/orthant/internal/model/change"
	"github.com/orthant-db/orthant/internal/model/object"
	"github.com/orthant-db/orthant/internal/model/schema"
	"github.com/orthant-db/orthant/internal/store"
	"github.com/orthant-db/orthant/internal/test/testkit"
	"github.com/orthant-db/orthant/internal/test/testkit/solo"
	"github.com/orthant-db/orthant/partition"
	"github.com/orthant-db/orthant/rtrees"
	"github.com/orthant-db/orthant/shard"
)

const theRange = 7

var (
	line = testkit.Must(schema.Parse([]byte(`{"space":"cartesian","dimensions":["x"]}`)))

	errDeposed   = errors.New("the term is over")
	errRangeDown = errors.New("the range is down")
)

// A world is one shard, for x >= 0, and one range. The shard's log is a real one. Its terms are the world's: every
// leader ever elected goes on running, and only the latest can commit. Nothing happens unless a test does it.
type world struct {
	t   *testing.T
	log *solo.Replica[*shard.Machine]

	mu        sync.Mutex
	term      uint64
	entries   int
	changes   []*change.Change // all that were ever made; change n is at n-1
	trimmed   uint64           // the outbox holds those after this one
	rangeDown bool
	onDraw    func(term uint64)
}

func newWorld(t *testing.T) *world {
	region := partition.Region{Min: []float64{0}, Max: []float64{math.Inf(1)}}
	identity := shard.Identity{Definition: line, Shard: partition.Shard{ID: 1, Region: region, Replicas: []string{solo.Member}}}
	log := solo.Start(t, shard.Seed(identity), 1, func(records *store.Space, root []byte) (*shard.Machine, error) {
		return shard.Open(records, root, rtrees.NewCache(1<<20), func() {})
	})
	return &world{t: t, log: log, onDraw: func(uint64) {}}
}

// A leader is a stage whose timer the test fires.
type leader struct {
	*Stage
	w *world
}

// elect starts a new term. The leader has not drawn yet, and finds every range idle if idleAfter is 0.
func (w *world) elect(idleAfter time.Duration) leader {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.term++
	term := w.term
	stage := New(w.t.Context(), Config{
		Term: term, Machine: w.log.Machine, IdleAfter: idleAfter,
		Schedule: func(func()) {},
		Propose: func(ctx context.Context, command []byte) ([]byte, error) {
			w.mu.Lock()
			defer w.mu.Unlock()
			if w.term != term {
				return nil, errDeposed
			}
			w.entries++
			return w.log.Host.Group(1).Propose(ctx, command)
		},
		Draw: func(_ context.Context, _, after uint64) (*protocol.DrawReply, error) { return w.serveDraw(term, after) },
	})
	return leader{stage, w}
}

// serveDraw gives at most 3 changes, so that draws take several calls.
func (w *world) serveDraw(term, after uint64) (*protocol.DrawReply, error) {
	w.onDraw(term)
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.rangeDown {
		return nil, errRangeDown
	}
	first := max(after, w.trimmed) + 1
	last := min(first+2, uint64(len(w.changes)))
	reply := &protocol.DrawReply{Changes: pack(w.changes[first-1 : last])}
	if last < uint64(len(w.changes)) {
		reply.Next = last
	}
	return reply, nil
}

func pack(changes []*change.Change) (packed []byte) {
	for _, c := range changes {
		packed = c.Append(packed)
	}
	return packed
}

// move commits a change in the range, and returns its number.
func (w *world) move(id string, to float64) uint64 {
	w.mu.Lock()
	defer w.mu.Unlock()
	c := &change.Change{Seq: uint64(len(w.changes) + 1), To: testkit.Must(object.NewPoint(line, id, []float64{to}, nil))}
	object.SetVersion(c.To.Data, c.Seq)
	for _, earlier := range w.changes {
		if earlier.To.ID == id {
			c.From, c.Prior = earlier.To.Box, earlier.Seq
		}
	}
	w.changes = append(w.changes, c)
	return c.Seq
}

// request returns the delivery of the changes from first to last, from a range that trusts a term.
func (w *world) request(term, first, last uint64) *protocol.DeliverRequest {
	return &protocol.DeliverRequest{Range: theRange, Term: term, Changes: pack(w.changes[first-1 : last])}
}

// open commits a first change of "a", which opens the shard.
func (l leader) open() {
	seq := l.w.move("a", 1)
	testkit.Must(l.Deliver(l.w.t.Context(), l.w.request(0, seq, seq)))
}

// stage makes a change and delivers it, and requires an early receipt.
func (l leader) stage(id string, to float64) {
	l.w.t.Helper()
	seq := l.w.move(id, to)
	reply := testkit.Must(l.Deliver(l.w.t.Context(), l.w.request(l.config.Term, seq, seq)))
	if reply.Restart || reply.Committed >= seq {
		l.w.t.Fatalf("change %d: got %+v, want an early receipt", seq, reply)
	}
}

// view returns what a query that noted the position reads.
func (l leader) view(through Position) *shard.View {
	view := testkit.Must(l.View(through))
	if view == nil {
		view = l.w.log.Machine.View()
	}
	l.w.t.Cleanup(view.Release)
	return view
}

func (l leader) sees() []string { return objectsOf(l.view(l.Position())) }

func (w *world) committed() []string {
	view := w.log.Machine.View()
	defer view.Release()
	return objectsOf(view)
}

func (w *world) isOpen() bool {
	view := w.log.Machine.View()
	defer view.Release()
	return len(view.OpenRanges()) > 0
}

// objectsOf lists a view's objects as "id@x". One that is there twice is listed twice.
func objectsOf(view *shard.View) (objects []string) {
	for _, it := range testkit.Must(view.Tree.Items()) {
		objects = append(objects, fmt.Sprint(it.ID, "@", it.Box.Min[0]))
	}
	slices.Sort(objects)
	return objects
}

// scan lists what the shard holds after the changes up to seq.
func (w *world) scan(seq uint64) (objects []string) {
	at := map[string]float64{}
	for _, c := range w.changes[:seq] {
		at[c.To.ID] = c.To.Box.Min[0]
	}
	for id := range maps.Keys(at) {
		if at[id] >= 0 {
			objects = append(objects, fmt.Sprint(id, "@", at[id]))
		}
	}
	slices.Sort(objects)
	return objects
}

func expect(t *testing.T, what string, got []string, want ...string) {
	t.Helper()
	if !slices.Equal(got, want) {
		t.Fatalf("%s: got %v, want %v", what, got, want)
	}
}

// ended is a context in which a call that would have to wait gives up.
func ended() context.Context {
	ctx, cancel := context.WithCancel(context.Background())
	cancel()
	return ctx
}
