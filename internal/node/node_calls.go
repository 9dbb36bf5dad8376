package node

import (
	"context"
	"time"

	"github.com/orthant-db/orthant/consensus"
	"github.com/orthant-db/orthant/internal/base/rpc"
	"github.com/orthant-db/orthant/internal/catalog"
	"github.com/orthant-db/orthant/internal/cluster/protocol"
	"github.com/orthant-db/orthant/shard"
)

// healthTimeout is how long a report waits for the node's health, which may be stuck behind a hung disk.
const healthTimeout = 300 * time.Millisecond

// nodeCalls answers what others ask of a node as a whole.
type nodeCalls struct {
	member       string
	host         *consensus.Host
	shardLeaders *leaders[shardLeader]
	ready        func() error
	// examining holds a token while the node's health is being read, so that a hung disk strands one goroutine.
	examining chan struct{}
}

func newNodeCalls(n *Node) *nodeCalls {
	return &nodeCalls{member: n.member, host: n.host, shardLeaders: &n.shardLeaders, ready: n.Ready, examining: make(chan struct{}, 1)}
}

func (c *nodeCalls) report(ctx context.Context, _ *rpc.None) (*protocol.NodeReport, error) {
	report := &protocol.NodeReport{Reads: catalog.NewestFormat, Health: c.healthInTime(ctx), Abstains: c.host.Abstains()}
	for _, g := range c.host.Groups() {
		if g.Leader() == c.member {
			report.Led = append(report.Led, uint64(g.ID()))
		}
	}
	return report, nil
}

// healthInTime returns the node's health, or says that it could not be read within healthTimeout.
func (c *nodeCalls) healthInTime(ctx context.Context) *protocol.NodeHealth {
	ctx, cancel := context.WithTimeout(ctx, healthTimeout)
	defer cancel()
	examined := make(chan *protocol.NodeHealth, 1)
	select {
	case c.examining <- struct{}{}:
		go func() {
			examined <- c.health()
			<-c.examining
		}()
	case <-ctx.Done():
	}
	select {
	case health := <-examined:
		return health
	case <-ctx.Done():
		return &protocol.NodeHealth{NotReady: "its readiness check does not return: its disk may hang, or it is short of processor time"}
	}
}

func (c *nodeCalls) health() *protocol.NodeHealth {
	health := &protocol.NodeHealth{Damaged: len(c.host.Damaged()), Halted: len(c.host.Halted())}
	if err := c.ready(); err != nil {
		health.NotReady = err.Error()
	}
	return health
}

func (c *nodeCalls) handOver(ctx context.Context, req *protocol.HandOverRequest) (*rpc.None, error) {
	g, err := c.host.Await(ctx, consensus.GroupID(req.Group))
	if err != nil {
		return nil, err
	}
	if l := c.shardLeaders.find(g); l != nil {
		reopen := l.closeForHandOver(ctx)
		defer reopen()
	}
	g.HandOver(ctx, func(member string) bool { return member == req.To })
	return &rpc.None{}, nil
}

// fullness answers for the shards that the node leads and that are small enough to merge.
func (c *nodeCalls) fullness(context.Context, *rpc.None) (*map[uint64]float64, error) {
	small := map[uint64]float64{}
	for _, g := range c.host.Groups() {
		m, isShard := g.Machine().(*shard.Machine)
		if !isShard || g.Leader() != c.member {
			continue
		}
		view := m.View()
		if fullness := view.Fullness(); fullness < 1 && view.Heirs() == nil && !view.Vacant() {
			small[uint64(g.ID())] = fullness
		}
		view.Release()
	}
	return &small, nil
}
