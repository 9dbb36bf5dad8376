package staging

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/orthant-db/orthant/internal/cluster/protocol"
	"github.com/orthant-db/orthant/internal/directory/courier"
	"github.com/orthant-db/orthant/internal/model/change"
	"github.com/orthant-db/orthant/internal/test/testkit"
	"github.com/orthant-db/orthant/partition"
)

// A cluster joins a world's leaders to a real courier, whose calls stay with a deposed leader until it fails one.
type cluster struct {
	*world
	courier *courier.Courier
	stop    func()

	leadersMu sync.Mutex
	leaders   []leader
	believed  int // the one that the courier calls
}

func (c *cluster) latest() leader {
	c.leadersMu.Lock()
	defer c.leadersMu.Unlock()
	return c.leaders[len(c.leaders)-1]
}

func (c *cluster) electShardLeader(idleAfter time.Duration) {
	l := c.elect(idleAfter)
	c.leadersMu.Lock()
	defer c.leadersMu.Unlock()
	c.leaders = append(c.leaders, l)
}

// electRangeLeader starts a courier that knows nothing of terms, and calls some earlier leader of the shard first.
func (c *cluster) electRangeLeader(random *rand.Rand) {
	c.stop()
	c.believed = random.IntN(len(c.leaders))
	everywhere := partition.Region{Min: []float64{math.Inf(-1)}, Max: []float64{math.Inf(1)}}
	shards := testkit.Must(partition.Build(everywhere, []partition.Shard{{ID: 1, Region: everywhere}}))
	ctx, cancel := context.WithCancel(c.t.Context())
	next := courier.New(ctx, courier.Config{Shards: func() *partition.Map { return shards }, Outbox: c.outbox, Send: c.send})
	c.courier = next
	c.onDraw = func(term uint64) { next.NoteDraw(1, term) }
	c.stop = func() {
		cancel()
		next.Wait()
	}
}

func (c *cluster) outbox(after uint64) ([]*change.Change, uint64) {
	c.mu.Lock()
	defer c.mu.Unlock()
	return slices.Clone(c.changes[max(after, c.trimmed):]), uint64(len(c.changes))
}

func (c *cluster) send(ctx context.Context, _ *partition.Shard, b courier.Batch) (courier.Receipt, error) {
	c.leadersMu.Lock()
	l := c.leaders[c.believed]
	c.leadersMu.Unlock()
	req := &protocol.DeliverRequest{Range: theRange, Changes: pack(b.Changes), Term: b.Term, Continues: b.Continues, Commit: b.Commit}
	reply, err := l.Deliver(ctx, req)
	if err != nil {
		c.leadersMu.Lock()
		defer c.leadersMu.Unlock()
		c.believed = len(c.leaders) - 1
		return courier.Receipt{}, err
	}
	return courier.Receipt{Term: reply.Term, Committed: reply.Committed, Restart: reply.Restart}, nil
}

func (c *cluster) trim() {
	c.courier.Poll()
	for _, seq := range c.courier.Committed() {
		c.mu.Lock()
		c.trimmed = max(c.trimmed, seq) // one lane commits in order
		c.mu.Unlock()
	}
}

func TestEveryAcknowledgedChangeIsSeenOnceThroughAnyFailovers(t *testing.T) {
	c := &cluster{world: newWorld(t), stop: func() {}}
	random := rand.New(rand.NewPCG(1, 13))
	c.electShardLeader(time.Hour)
	c.electRangeLeader(random)
	defer func() { c.stop() }()
	var acknowledged uint64
	drawn := true
	for step := range 3000 {
		action := random.IntN(20)
		switch {
		case action < 9:
			acknowledged = c.move(fmt.Sprint(random.IntN(5)), float64(random.IntN(100)-20))
			if !c.courier.Await(t.Context(), acknowledged, acknowledged) {
				t.Fatalf("step %d: change %d had no receipt", step, acknowledged)
			}
		case action < 14:
			if !drawn {
				c.latest().drawAll()
				drawn = true
			}
			testkit.OK(t, c.latest().AwaitFresh(t.Context()))
			expect(t, fmt.Sprint("the query at step ", step), c.latest().sees(), c.scan(acknowledged)...)
		case action < 16:
			c.leaders[max(0, len(c.leaders)-1-random.IntN(2))].commitIfNeeded()
		case action < 18:
			c.trim()
		case action < 19:
			c.electShardLeader([]time.Duration{0, time.Hour, time.Hour}[random.IntN(3)])
			drawn = false
		default:
			c.electRangeLeader(random)
		}
	}
	if _, behind := c.courier.Drain(t.Context(), time.Minute); behind != nil {
		t.Fatalf("the outbox did not drain: %v", behind)
	}
	expect(t, "the log", c.committed(), c.scan(acknowledged)...)
	if c.entries > int(acknowledged)*3/4 {
		t.Fatalf("got %d entries for %d changes, want many receipts to be early", c.entries, acknowledged)
	}
}
