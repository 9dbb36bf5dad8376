package cluster

import (
	"context"
	"fmt"
	"time"

	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/base/wait"
	"github.com/orthant-db/orthant/internal/catalog"
	"github.com/orthant-db/orthant/internal/cluster/protocol"
)

const (
	syncTimeout = time.Second
	// confirmTimeout is how long a read waits for the catalog before it does without.
	confirmTimeout = 500 * time.Millisecond
)

// View returns the newest copy of the catalog seen. Its version is 0 until there is one.
func (c *Client) View() *catalog.View { return c.view.Load() }

// Synced reports whether the view is at least as new as the catalog was when this process started.
func (c *Client) Synced() bool { return c.synced.Load() }

// Learn applies an update that was asked for with the version of an earlier View.
func (c *Client) Learn(u *catalog.Update) error {
	c.viewMu.Lock()
	defer c.viewMu.Unlock()
	view, err := c.View().With(u)
	if err != nil {
		return fmt.Errorf("applying an update of the catalog: %w", err)
	}
	previous := c.view.Swap(view)
	if previous != view {
		c.Changed.Notify()
	}
	return nil
}

// Catalog returns the catalog's group as a target.
func (c *Client) Catalog() Target {
	t := Target{Group: uint64(catalog.Group), Replicas: c.View().Voters}
	if t.Replicas == nil {
		for _, p := range c.Gossip.Nodes() {
			if p.Cluster != "" { // any of them may hold it by now
				t.Replicas = append(t.Replicas, p.Member)
			}
		}
	}
	return t
}

// Edit commits a command to the catalog. Afterwards the view includes it.
func (c *Client) Edit(ctx context.Context, cmd catalog.Command) error {
	u, err := Ask(ctx, c, c.Catalog(), protocol.Edit, &protocol.EditRequest{Since: c.View().Version, Command: cmd})
	if err != nil {
		return err
	}
	return c.Learn(u)
}

// Refresh returns nil once the view is as new as the catalog was at the call. Callers share a round.
func (c *Client) Refresh(ctx context.Context) error {
	done := make(chan error, 1)
	c.refresh.Add(done)
	select {
	case err := <-done:
		return err
	case <-ctx.Done():
		return fault.New(fault.Unavailable, "the catalog did not answer in time")
	}
}

// RefreshWithRetry is Refresh that outlasts a failover of the catalog.
func (c *Client) RefreshWithRetry(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, failoverLimit)
	defer cancel()
	var previous error
	return wait.Retry(ctx, wait.Forever, wait.AnyError, func() error {
		err := c.Refresh(ctx)
		if err != nil && previous != nil && ctx.Err() != nil {
			return previous // which names a cause, where err only says that the time ran out
		}
		previous = err
		return err
	})
}

// A Confirmation is a refresh that its caller can do without.
type Confirmation chan error

// Confirm starts a refresh, unless the catalog is known to be down.
func (c *Client) Confirm() Confirmation {
	done := make(Confirmation, 1)
	if c.catalogDown.Load() {
		done <- fault.New(fault.Unavailable, "the catalog is down")
	} else {
		c.refresh.Add(done)
	}
	return done
}

// Wait reports whether the view has become as new as the catalog was at Confirm.
func (done Confirmation) Wait(ctx context.Context) bool {
	timer := time.NewTimer(confirmTimeout)
	defer timer.Stop()
	select {
	case err := <-done:
		return err == nil
	case <-timer.C:
	case <-ctx.Done():
	}
	return false
}

func (c *Client) runRefresh(waiters []chan<- error) {
	ctx, cancel := context.WithTimeout(c.ctx, syncTimeout)
	defer cancel()
	u, err := Read(ctx, c, c.Catalog(), protocol.Sync, &protocol.Version{Version: c.View().Version})
	if err == nil {
		err = c.Learn(u)
	} else {
		err = fault.New(fault.Unavailable, "cannot reach the catalog: %w", err)
		go c.LearnFromNodes(c.ctx)
	}
	c.catalogDown.Store(err != nil)
	if err == nil {
		c.synced.Store(true)
	}
	for _, w := range waiters {
		w <- err
	}
}

// LearnFromNodes takes the nodes' cached copies of the catalog. With those, reads go on while it has no
// majority, even through a router that has just started or that missed a split.
func (c *Client) LearnFromNodes(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, syncTimeout)
	defer cancel()
	living := c.living()
	// All at once, or a node that hangs would use up the time of those after it.
	_ = wait.FanOut(ctx, len(living), len(living), func(ctx context.Context, i int) error {
		u, err := protocol.CachedCatalog.Call(ctx, c.Pool, living[i], &protocol.Version{Version: c.View().Version})
		if err == nil {
			_ = c.Learn(u) // the next refresh meets the same fault, and reports it
		}
		return nil
	})
}
