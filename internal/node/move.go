package node

import (
	"context"
	"slices"
	"time"

	"github.com/orthant-db/orthant/consensus"
	"github.com/orthant-db/orthant/internal/catalog"
	"github.com/orthant-db/orthant/internal/protocol"
	"github.com/orthant-db/orthant/internal/rpc"
	"github.com/orthant-db/orthant/internal/wait"
)

// followMoves carries out a group's moves for as long as this node leads it.
func (n *Node) followMoves(ctx context.Context, g *consensus.Group) {
	for n.cluster.Changed.Until(ctx, func() bool { return n.cluster.View().Move(uint64(g.ID())) != nil }) {
		if n.move(ctx, g) != nil && !wait.For(ctx, 200*time.Millisecond) {
			return
		}
	}
}

// move takes a group's move to its end. It goes by the group's own configuration, so a new leader
// resumes wherever the last one stopped.
func (n *Node) move(ctx context.Context, g *consensus.Group) error {
	if err := n.cluster.Refresh(ctx); err != nil { // or it might repeat a move that the last leader ended
		return err
	}
	m := n.cluster.View().Move(uint64(g.ID()))
	if m == nil {
		return nil
	}
	added := consensus.Seat{Member: m.Add, Generation: m.Generation}
	if m.Add != "" && !m.Abandoned {
		if err := n.admitUnlessAbandoned(ctx, g, *m, added); err != nil {
			return err
		}
	}

	voters, learners := g.Seats()
	old := slices.IndexFunc(voters, func(s consensus.Seat) bool { return s.Member == m.Remove })
	var err error
	switch {
	case m.Abandoned && (old >= 0 || m.Remove == "") && slices.Contains(append(voters, learners...), added):
		err = g.Dismiss(ctx, added, n.config.Gossip.Alive)
	case !m.Abandoned && old >= 0:
		err = g.Dismiss(ctx, voters[old], n.config.Gossip.Alive)
	}
	if err == nil {
		err = g.Barrier(ctx) // the configuration read next is then a committed one
	}
	if err != nil {
		return err
	}
	n.config.Log.Info("a move ended", "group", g.ID(), "add", m.Add, "remove", m.Remove, "abandoned", m.Abandoned)
	return n.cluster.Edit(ctx, catalog.Command{End: &catalog.Ending{Move: *m, Replicas: g.Voters()}})
}

func (n *Node) admitUnlessAbandoned(ctx context.Context, g *consensus.Group, m catalog.Move, seat consensus.Seat) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	go func() {
		defer cancel()
		n.cluster.Changed.Until(ctx, func() bool {
			now := n.cluster.View().Move(m.Group)
			return now == nil || *now != m
		})
	}()
	// Only a hint, which saves waiting for the node's next look at the catalog.
	go protocol.Adopt.Call(ctx, n.cluster.Pool, m.Add, &protocol.Version{Version: m.Generation}) //nolint:errcheck // a hint
	return g.Admit(ctx, seat)
}

func (n *Node) serveYield(ctx context.Context, req *protocol.YieldRequest) (*rpc.None, error) {
	g, err := n.host.Await(ctx, consensus.GroupID(req.Group))
	if err == nil {
		g.HandOver(ctx, func(member string) bool { return member == req.To })
	}
	return &rpc.None{}, err
}
