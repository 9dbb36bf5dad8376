package node

import (
	"context"
	"time"

	"github.com/orthant-db/orthant/consensus"
	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/base/wire"
	"github.com/orthant-db/orthant/internal/catalog"
	"github.com/orthant-db/orthant/internal/cluster/protocol"
	"github.com/orthant-db/orthant/internal/directory"
	"github.com/orthant-db/orthant/internal/model/object"
	"github.com/orthant-db/orthant/rtrees"
)

const (
	// stuckAfter is how long a shard may take nothing before new writes for it are turned away, which
	// keeps the outbox from growing without end.
	stuckAfter     = 5 * time.Second
	settlePatience = 500 * time.Millisecond
)

// leading returns a range that this node leads, with its courier.
func (n *Node) leading(ctx context.Context, id uint64) (*consensus.Group, *directory.Machine, *dispatch, error) {
	g, m, err := replica[*directory.Machine](ctx, n, id)
	if err != nil {
		return nil, nil, nil, err
	}
	n.couriersMu.Lock()
	c := n.couriers[g]
	n.couriersMu.Unlock()
	if c == nil {
		return nil, nil, nil, &fault.Error{Code: fault.NotLeader, Detail: "its directory range has no reachable leader", Leader: g.Leader()}
	}
	return g, m, c, nil
}

func (n *Node) serveWrite(ctx context.Context, req *protocol.WriteRequest) (*directory.Outcome, error) {
	g, m, c, err := n.leading(ctx, req.Group)
	w := req.Write
	if err == nil {
		err = n.admit(ctx, g, m.Collection(), c, &w)
	}
	if err != nil {
		return nil, err
	}
	c.admission.RLock()
	result, err := g.Propose(ctx, w.Encode())
	if c.admission.RUnlock(); err != nil {
		return nil, err
	}
	outcome, err := wire.Decode[directory.Outcome](result)
	if err == nil && outcome.Status == directory.Written && !c.Await(ctx, outcome.Span.First, outcome.Span.Last) {
		return nil, fault.New(fault.Unknown, "the write is committed but has not reached its shard")
	}
	return outcome, err
}

// admit turns a write away while nothing of it is written yet: if it is malformed, if its shard is
// stuck or short of disk, or if it needs a wider bound that the catalog cannot grant. Once committed,
// such a write would hold up the ones behind it.
func (n *Node) admit(ctx context.Context, g *consensus.Group, collection uint64, c *dispatch, w *directory.Write) error {
	entry, err := n.collection(ctx, collection)
	if err != nil {
		return err
	}
	items, err := w.Unpack()
	if err != nil {
		return err
	}
	alone := len(items) == 1
	placed := items
	if alone && len(items[0].Box.Min) == 0 { // a deletion
		placed = nil
	}
	for _, it := range placed {
		if !fits(entry, it) || !alone && !w.If.IsZero() {
			return fault.New(fault.Internal, "the write of %q does not fit its collection", it.ID)
		}
	}
	if it := c.Stuck(items, stuckAfter); it != nil {
		return fault.New(fault.Declined, "a shard of %q is not taking writes", it.ID)
	}
	if err := n.roomFor(entry, g.Voters, placed); err != nil {
		return err
	}
	w.BoundsVersion, err = n.fence(ctx, collection, placed)
	return err
}

func fits(c *catalog.Collection, it rtrees.Item) bool {
	return len(it.Box.Min) == len(c.Definition.Dimensions) && len(it.Measures) == len(c.Definition.Measures) && len(it.Data) >= object.BareBytes
}

func (n *Node) serveLocate(ctx context.Context, req *protocol.ObjectRequest) (*directory.Location, error) {
	m, err := current[*directory.Machine](ctx, n, req.Group)
	if err != nil {
		return nil, err
	}
	return m.Locate(req.ID)
}

func (n *Node) serveSettle(ctx context.Context, req *protocol.SettleRequest) (*protocol.Settlement, error) {
	g, m, c, err := n.leading(ctx, req.Group)
	if err == nil {
		err = g.Read(ctx)
	}
	if err != nil {
		return nil, err
	}
	children := m.Children() // first, or the cut could have a child's changes without all that came before them
	seq, behind := c.Settle(ctx, max(settlePatience, req.Patience))
	return &protocol.Settlement{Standing: directory.Standing{Seq: seq, Children: children}, Behind: behind}, nil
}
