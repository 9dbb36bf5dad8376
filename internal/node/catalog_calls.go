package node

import (
	"context"
	"log/slog"
	"sync/atomic"
	"time"

	"github.com/orthant-db/orthant/consensus"
	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/catalog"
	"github.com/orthant-db/orthant/internal/cluster"
	"github.com/orthant-db/orthant/internal/cluster/protocol"
)

// catalogCalls answers calls that read or change the catalog.
type catalogCalls struct {
	member  string
	host    *consensus.Host
	cluster *cluster.Client
	log     *slog.Logger
	// refusalLogged is when a refused node was last logged, in Unix seconds.
	refusalLogged atomic.Int64
}

func (c *catalogCalls) sync(ctx context.Context, req *protocol.Version) (*catalog.Update, error) {
	if c.host.Group(catalog.Group) == nil { // a process that has just started tries every node, and must not wait at each
		return nil, fault.New(fault.NoGroup, "%s does not hold the catalog", c.member)
	}
	m, err := current[*catalog.Machine](ctx, c.host, uint64(catalog.Group))
	if err != nil {
		return nil, err
	}
	return m.View().Since(req.Version), nil
}

// cached answers with the newest catalog that this node has, and needs no majority.
func (c *catalogCalls) cached(_ context.Context, req *protocol.Version) (*catalog.Update, error) {
	view := c.cluster.View()
	if g := c.host.Group(catalog.Group); g != nil {
		if m, ok := g.Machine().(*catalog.Machine); ok && m.View().Version > view.Version {
			view = m.View()
		}
	}
	return view.Since(req.Version), nil
}

func (c *catalogCalls) edit(ctx context.Context, req *protocol.EditRequest) (*catalog.Update, error) {
	g, m, err := replica[*catalog.Machine](ctx, c.host, uint64(catalog.Group))
	if err != nil {
		return nil, err
	}
	if err := c.checkRegistration(m.View(), &req.Command); err != nil {
		return nil, err
	}
	if _, err := g.Propose(ctx, req.Command.Encode()); err != nil {
		return nil, err
	}
	// This makes the followers apply it now and not with the next idle append, so that a lone survivor has it.
	_ = g.Barrier(ctx) // the command has committed either way
	return m.View().Since(req.Since), nil
}

// checkRegistration keeps out of the log a registration that the catalog would ignore. A node of the first
// release repeats it for ever and never shows the answer, so the reason is logged here.
func (c *catalogCalls) checkRegistration(view *catalog.View, cmd *catalog.Command) error {
	const secondsBetweenLogs = 10
	if cmd.Register == nil {
		return nil
	}
	err := view.Admits(cmd.Register.Member, cmd.Reads)
	now := time.Now().Unix()
	if err != nil && now-c.refusalLogged.Load() >= secondsBetweenLogs {
		c.refusalLogged.Store(now)
		c.log.Warn("refused a node", "reason", err)
	}
	return err
}

// create draws new group ids for each try, so a late repeat never revives those of a dropped collection.
func (c *catalogCalls) create(ctx context.Context, req *protocol.CreateRequest) (*catalog.Update, error) {
	m, err := current[*catalog.Machine](ctx, c.host, uint64(catalog.Group))
	if err != nil {
		return nil, err
	}
	view := m.View()
	if view.Named(req.Name) != nil {
		return view.Since(req.Since), nil
	}
	entry, err := view.Place(req.Name, req.Definition, req.Token, working(c.cluster.Gossip))
	if err != nil {
		return nil, err
	}
	return c.edit(ctx, &protocol.EditRequest{Since: req.Since, Command: catalog.Command{Create: entry}})
}
