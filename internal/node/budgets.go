package node

import (
	"context"
	"runtime"
	"time"

	"github.com/orthant-db/orthant/internal/base/admit"
	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/directory"
	"github.com/orthant-db/orthant/internal/node/turns"
)

// How a node bears overload.
//
// A router has a budget of its own, but a node cannot rely on that: there may be many routers, and the first
// release's have none. So a node charges each call for what it takes:
//
//	processors  A long computation runs in one of few slots, by turns: see package turns.
//	replies     A large reply is charged from before it is packed until it has left: see job.
//	writes      A large write is charged from its arrival until it is acknowledged, and the largest go one at a time.
//	fetched     A step of a join is charged for the objects that it fetches from another node.
//	pins        A stream or a join is charged for each shard that it pins.
//
// What finds no room waits in a bounded queue, and is then refused. Small calls are not charged, and neither is
// anything that the cluster needs to keep its promises: Raft's messages, deliveries, cuts, splits and merges.
//
// Each kind has a budget to itself, because they wait for each other. A step of a join holds fetched memory while
// another node makes it a reply. With one budget, the steps on two nodes could leave no room for those replies.

const (
	// A write up to smallWrite is not charged. One up to batchWrite, such as a batch of a load, needs no pacing.
	smallWrite = 256 << 10
	batchWrite = 2 * directory.MaxWriteBytes
	// pacedBytes is how much of the larger writes may be on its way through the logs. Every group's entries share
	// the nodes' logs and connections, so this, or one larger write, is what a small write may find ahead of it.
	pacedBytes = 8 << 20
	// longestPace is when a write stops holding up the next. It is then waiting for a shard that is down.
	longestPace = 10 * time.Second

	// mediumReply is the largest reply that does not wait behind the very large ones. A page of a stream is one.
	mediumReply = 4 << 20
)

// budgets are a node's budgets for calls.
type budgets struct {
	turns                          *turns.Scheduler
	replies, writes, fetched, pins *admit.Budget
	pace                           *admit.Budget
}

// newBudgets divides up the bytes that calls may take.
func newBudgets(bytes int64) *budgets {
	sixteenth := bytes / 16
	const loadBytes = 8 * batchWrite // what one load has in flight, which must fit however small the budget is
	return &budgets{
		turns: turns.NewScheduler(runtime.GOMAXPROCS(0)),
		// Only active tasks wait here, which bounds the queue. They need no time limit, since replies leave or time out.
		replies: admit.New(admit.Config{
			Name:  "a node's memory for answers",
			Lanes: []admit.Lane{{UpTo: mediumReply, Capacity: sixteenth}, {Capacity: 4 * sixteenth}},
		}),
		// A write that waits here is in memory already, so few may.
		writes: admit.New(admit.Config{
			Name:       "a node's memory for large writes",
			Lanes:      []admit.Lane{{UpTo: batchWrite, Capacity: max(sixteenth, loadBytes)}, {Capacity: 7 * sixteenth}},
			MaxWaiting: 2, MaxWait: 3 * time.Second,
		}),
		fetched: admit.New(admit.Config{
			Name:       "a node's memory for joins",
			Lanes:      []admit.Lane{{Capacity: sixteenth}},
			MaxWaiting: 1024,
		}),
		pins: admit.New(admit.Config{Name: "a node's memory for streams", Lanes: []admit.Lane{{Capacity: 2 * sixteenth}}}),
		pace: admit.New(admit.Config{Name: "a node's log", Lanes: []admit.Lane{{Capacity: pacedBytes}}}),
	}
}

// admitWrite waits until a write of some size may go to the log. The caller calls release when the write has ended.
func (b *budgets) admitWrite(ctx context.Context, bytes int) (release func(), err error) {
	if bytes <= smallWrite {
		b.turns.NoteSmallCall()
		return func() {}, nil
	}
	memory, err := b.writes.Take(ctx, int64(bytes))
	if err != nil {
		return nil, fault.Busy(err)
	}
	if bytes <= batchWrite {
		return memory.Release, nil
	}
	// A router gives a write 15 s and 1 s for each MiB. A refusal in half of that spares it an unknown outcome.
	ctx, cancel := context.WithTimeout(ctx, (15+time.Duration(bytes>>20))*time.Second/2)
	defer cancel()
	place, err := b.pace.Take(ctx, min(int64(bytes), pacedBytes))
	if err != nil {
		memory.Release()
		return nil, fault.Busy(err)
	}
	overdue := time.AfterFunc(longestPace, place.Release)
	return func() {
		overdue.Stop()
		place.Release()
		memory.Release()
	}, nil
}

// MemoryBudget returns the figures of the node's budgets of memory, added up.
func (n *Node) MemoryBudget() admit.Stats {
	b := n.budgets
	sum := b.pace.Stats() // its writes are charged to another budget too, so only its waits count
	sum.Capacity, sum.Used = 0, 0
	for _, budget := range []*admit.Budget{b.replies, b.writes, b.fetched, b.pins} {
		s := budget.Stats()
		sum.Capacity += s.Capacity
		sum.Used += s.Used
		sum.Waiting += s.Waiting
		sum.Waited += s.Waited
		sum.Refused += s.Refused
	}
	return sum
}

// ProcessorBudget returns the figures of the node's slots for long computations.
func (n *Node) ProcessorBudget() admit.Stats { return n.budgets.turns.Stats() }
