package node

import (
	"context"

	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/catalog"
	"github.com/orthant-db/orthant/internal/cluster/protocol"
)

const catalogGroup = uint64(catalog.Group)

func (n *Node) serveSync(ctx context.Context, req *protocol.Version) (*catalog.Update, error) {
	if n.host.Group(catalog.Group) == nil { // a process that has just started tries every node, and must not wait at each
		return nil, fault.New(fault.NoGroup, "%s does not hold the catalog", n.member)
	}
	m, err := current[*catalog.Machine](ctx, n, catalogGroup)
	if err != nil {
		return nil, err
	}
	return m.View().Since(req.Version), nil
}

func (n *Node) serveRecall(_ context.Context, req *protocol.Version) (*catalog.Update, error) {
	view := n.cluster.View()
	if g := n.host.Group(catalog.Group); g != nil {
		if m, ok := g.Machine().(*catalog.Machine); ok && m.View().Version > view.Version {
			view = m.View()
		}
	}
	return view.Since(req.Version), nil
}

func (n *Node) serveEdit(ctx context.Context, req *protocol.EditRequest) (*catalog.Update, error) {
	g, m, err := replica[*catalog.Machine](ctx, n, catalogGroup)
	if err == nil {
		_, err = g.Propose(ctx, req.Command.Encode())
	}
	if err != nil {
		return nil, err
	}
	// Followers apply it now and not with the next idle append, so that a lone survivor can recall it.
	_ = g.Barrier(ctx) // the command has committed either way
	return m.View().Since(req.Since), nil
}

// serveCreate draws new group ids for each try, so a late repeat never revives a dropped collection's.
func (n *Node) serveCreate(ctx context.Context, req *protocol.CreateRequest) (*catalog.Update, error) {
	m, err := current[*catalog.Machine](ctx, n, catalogGroup)
	if err != nil {
		return nil, err
	}
	view := m.View()
	if view.Named(req.Name) != nil {
		return view.Since(req.Since), nil
	}
	entry, err := view.Place(req.Name, req.Definition, req.Token, n.config.Gossip.Alive)
	if err != nil {
		return nil, err
	}
	return n.serveEdit(ctx, &protocol.EditRequest{Since: req.Since, Command: catalog.Command{Create: entry}})
}

// collection returns the node's copy of a collection that one of its replicas belongs to.
func (n *Node) collection(ctx context.Context, id uint64) (*catalog.Collection, error) {
	if n.cluster.View().Version < id {
		if err := n.cluster.Refresh(ctx); err != nil && n.cluster.View().Version < id {
			return nil, err
		}
	}
	if c := n.cluster.View().Collection(id); c != nil {
		return c, nil
	}
	return nil, catalog.ErrDropped
}
