package node

import (
	"context"
	"slices"
	"time"

	"github.com/orthant-db/orthant/consensus"
	"github.com/orthant-db/orthant/internal/base/failpoint"
	"github.com/orthant-db/orthant/internal/base/rpc"
	"github.com/orthant-db/orthant/internal/base/wait"
	"github.com/orthant-db/orthant/internal/catalog"
	"github.com/orthant-db/orthant/internal/cluster/protocol"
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
	// Since a removal was planned, the replicas that would remain may have lost their majority.
	if m.Add == "" && !m.Abandoned && slices.Contains(g.Voters(), m.Remove) && !canSpare(g.Voters(), m.Remove, n.config.Gossip.Alive) {
		return n.cluster.Edit(ctx, catalog.Command{Abandon: m})
	}
	var err error
	if m.Abandoned {
		err = n.retreat(ctx, g, *m)
	} else {
		err = n.advance(ctx, g, *m)
	}
	if err == nil {
		err = g.Barrier(ctx) // the configuration read next is then a committed one
	}
	if err != nil {
		return err
	}
	n.config.Log.Info("a move ended", "group", g.ID(), "add", m.Add, "remove", m.Remove, "abandoned", m.Abandoned)
	if err = n.cluster.Edit(ctx, catalog.Command{End: &catalog.Ending{Move: *m, Replicas: g.Voters()}}); err == nil && !m.Abandoned {
		n.moves.Add(1)
	}
	return err
}

func added(m catalog.Move) consensus.Seat {
	return consensus.Seat{Member: m.Add, Generation: m.Generation}
}

func (n *Node) advance(ctx context.Context, g *consensus.Group, m catalog.Move) error {
	dismiss := func() error {
		voters, _ := g.Seats()
		if i := slices.IndexFunc(voters, func(s consensus.Seat) bool { return s.Member == m.Remove }); i >= 0 {
			return g.RemoveSeat(ctx, voters[i], n.config.Gossip.Alive)
		}
		return nil
	}
	if m.Add == "" {
		return dismiss()
	}
	err := n.tutorUnlessAbandoned(ctx, g, m)
	if err == nil {
		failpoint.MoveLearning.Reach()
	}
	// Beside a dead voter a new one would raise the majority, and its own death would then stop the group.
	if err == nil && !n.config.Gossip.Alive(m.Remove) {
		err = dismiss()
	}
	if err == nil {
		err = g.Promote(ctx, added(m))
	}
	if err != nil {
		return err
	}
	failpoint.MovePromoted.Reach()
	return dismiss()
}

// retreat takes the new seat out again, unless it has replaced the old one already.
func (n *Node) retreat(ctx context.Context, g *consensus.Group, m catalog.Move) error {
	voters, learners := g.Seats()
	spare := m.Remove == "" || slices.Contains(g.Voters(), m.Remove)
	if slices.Contains(learners, added(m)) || spare && slices.Contains(voters, added(m)) {
		return g.RemoveSeat(ctx, added(m), n.config.Gossip.Alive)
	}
	return nil
}

func (n *Node) tutorUnlessAbandoned(ctx context.Context, g *consensus.Group, m catalog.Move) error {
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
	go protocol.Reconcile.Call(ctx, n.cluster.Pool, m.Add, &protocol.Version{Version: m.Generation}) //nolint:errcheck // a hint
	return g.AddLearner(ctx, added(m))
}

func (n *Node) serveYield(ctx context.Context, req *protocol.HandOverRequest) (*rpc.None, error) {
	g, err := n.host.Await(ctx, consensus.GroupID(req.Group))
	if err == nil {
		g.HandOver(ctx, func(member string) bool { return member == req.To })
	}
	return &rpc.None{}, err
}
