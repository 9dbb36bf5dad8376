package node

import (
	"context"

	"github.com/orthant-db/orthant/consensus"
	"github.com/orthant-db/orthant/internal/base/rpc"
	"github.com/orthant-db/orthant/internal/catalog"
	"github.com/orthant-db/orthant/internal/cluster/protocol"
	"github.com/orthant-db/orthant/shard"
)

// nodeCalls answers what others ask of a node as a whole.
type nodeCalls struct {
	member       string
	host         *consensus.Host
	shardLeaders *leaders[shardLeader]
}

func newNodeCalls(n *Node) *nodeCalls {
	return &nodeCalls{member: n.member, host: n.host, shardLeaders: &n.shardLeaders}
}

func (c *nodeCalls) report(context.Context, *rpc.None) (*protocol.NodeReport, error) {
	report := &protocol.NodeReport{Reads: catalog.NewestFormat}
	for _, g := range c.host.Groups() {
		if g.Leader() == c.member {
			report.Led = append(report.Led, uint64(g.ID()))
		}
	}
	return report, nil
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
