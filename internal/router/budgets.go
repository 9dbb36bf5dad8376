package router

import (
	"runtime"
	"time"

	"github.com/orthant-db/orthant/internal/base/admit"
)

const (
	// DefaultMemory is what a router may use unless it is told otherwise.
	DefaultMemory = 2 << 30

	// HeavyBytes is the memory from which a request is heavy: it waits in the last lane, and computes in a slot.
	HeavyBytes = 1 << 20

	// maxWaiting leaves most of the requests that a router takes at once to those that are not heavy.
	maxWaiting = 1024
	maxWait    = 20 * time.Second

	// A page of a stream is one step, and pinning a collection's shards counts as pinSteps.
	pinSteps = 4
	// longestStep is when a step stops holding up others. It is then waiting for a node that is down.
	longestStep = 2 * time.Second
)

// Budgets are what a router's requests share. docs/overload.md describes them for operators.
//
// A request claims them in the order of the fields, and never waits for one while it holds a later one
// that only its own progress would free. So they cannot deadlock each other.
type Budgets struct {
	// Bodies is the memory of bodies that are still arriving. It is apart so that slow senders can
	// hold up no query.
	Bodies *admit.Budget
	// Memory is for all the rest, from parsing a body until the answer has been written.
	Memory *admit.Budget
	// Processors has the slots for heavy computing. No slot is held while waiting for a client, a node or memory.
	Processors *admit.Budget
	// Steps paces the calls by which streams and joins pin shards and read pages. Each is short, so a node runs
	// it at once, but hundreds together would hold up its heartbeats. A step holds no slot.
	Steps *admit.Budget
}

// NewBudgets divides the memory that a router may use. The lanes take 13/32 of it. The rest is for the
// requests that overdraw them, for replies on their way in, and for garbage.
func NewBudgets(memory int64) *Budgets {
	inBytes := func(name string, lanes ...admit.Lane) *admit.Budget {
		return admit.New(admit.Config{Name: name, Lanes: lanes, MaxWaiting: maxWaiting, MaxWait: maxWait})
	}
	cores := runtime.GOMAXPROCS(0)
	slots := max(1, cores-1)
	return &Budgets{
		Bodies: inBytes("the router's memory for request bodies",
			admit.Lane{UpTo: HeavyBytes, Capacity: memory / 32},
			admit.Lane{Capacity: memory / 16}),
		Memory: inBytes("the router's memory",
			admit.Lane{UpTo: HeavyBytes / 8, Capacity: memory / 32},
			admit.Lane{UpTo: HeavyBytes, Capacity: memory / 32},
			admit.Lane{Capacity: memory / 4}),
		// These queues need no bounds of their own: only requests that have been given memory enter them.
		Processors: admit.New(admit.Config{Name: "the router's processors", Lanes: []admit.Lane{{Capacity: int64(slots)}}}),
		Steps:      admit.New(admit.Config{Name: "the router's calls for streams", Lanes: []admit.Lane{{Capacity: pinSteps * int64(cores)}}}),
	}
}
