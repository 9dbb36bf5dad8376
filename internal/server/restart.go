package server

import (
	"context"
	"errors"
	"net/netip"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/orthant-db/orthant/internal/base/wait"
	"github.com/orthant-db/orthant/internal/node/datadir"
)

const (
	handOverTimeout = 3 * time.Second
	// finishTimeout is how long the streams and joins that read from a node may delay its stop.
	finishTimeout = 15 * time.Second
)

// A Node is a running node process. If its databases turn out to be damaged, it sets them aside and
// starts again on the same ports with a new identity, since it may have lost Raft votes. The cluster then
// gives the new member replicas, as it would any empty node.
type Node struct {
	current  atomic.Pointer[member]
	stop     context.CancelFunc
	watching sync.WaitGroup
}

// StartNode starts a node. It returns without waiting for the others.
func StartNode(c NodeConfig) (*Node, error) {
	m, err := startOrRenew(c, attempt{})
	if err != nil {
		return nil, err
	}
	return watch(m, c), nil
}

// startOrRenew starts the directory's member, or a new one if its databases are damaged.
func startOrRenew(c NodeConfig, try attempt) (*member, error) {
	m, err := startMember(c, try)
	if errors.Is(err, datadir.ErrNewIdentity) {
		// The directory now has a new identity, and opening it again sets the damaged databases aside.
		c.Log.Error("the data directory is damaged", "error", err)
		return startMember(c, try)
	}
	return m, err
}

// watch returns the node whose first member has started.
func watch(m *member, c NodeConfig) *Node {
	// A restart must keep the ports, also those that were picked as free ones.
	web, _ := netip.ParseAddrPort(strings.TrimPrefix(m.URL(), "http://")) // it came from a listener
	c.HTTPPort = int(web.Port())
	c.GossipPort = int(m.gossip.Address().Port())
	ctx, stop := context.WithCancel(context.Background())
	n := &Node{stop: stop}
	n.current.Store(m)
	n.watching.Go(func() { n.restartWhenDamaged(ctx, c) })
	return n
}

// restartWhenDamaged replaces the current member each time that its databases fail, until ctx ends.
func (n *Node) restartWhenDamaged(ctx context.Context, c NodeConfig) {
	for {
		old := n.current.Load()
		select {
		case <-ctx.Done():
			return
		case <-old.node.Broken():
		}
		c.Log.Error("the data directory is damaged", "error", old.node.Ready())
		old.handOver()
		if err := old.Close(); err != nil {
			c.Log.Warn("the damaged node did not stop cleanly", "error", err)
		}
		m := restart(ctx, c)
		if m == nil {
			return
		}
		n.current.Store(m)
	}
}

// restart returns a new member, or nil if ctx ends first. A start may fail until an operator steps in.
func restart(ctx context.Context, c NodeConfig) *member {
	s := starter{config: c, passes: wait.AnyError}
	for {
		m, err := s.start(ctx)
		if err == nil || ctx.Err() != nil {
			return m
		}
		c.Log.Error("could not start again", "error", err) // not even the HTTP port can be opened
		if !wait.For(ctx, longestStartPause) {
			return nil
		}
	}
}

func (m *member) handOver() {
	ctx, cancel := context.WithTimeout(context.Background(), handOverTimeout)
	defer cancel()
	m.node.HandOver(ctx)
}

// URL returns where the process serves HTTP.
func (n *Node) URL() string { return n.current.Load().URL() }

// GossipAddress returns what others give as --join.
func (n *Node) GossipAddress() string { return n.current.Load().gossip.Address().String() }

func (n *Node) ready() error { return n.current.Load().node.Ready() }

// stopRestarts makes sure that the current member is the last, and returns it.
func (n *Node) stopRestarts() *member {
	n.stop()
	n.watching.Wait()
	return n.current.Load()
}

// Close hands over the groups that the node leads, lets the reads that depend on it finish, and stops it.
func (n *Node) Close() error {
	m := n.stopRestarts()
	m.handOver()
	ctx, cancel := context.WithTimeout(context.Background(), finishTimeout)
	defer cancel()
	m.node.FinishReads(ctx)
	m.handOver() // of any group that a split has created meanwhile
	return m.Close()
}

// Halt stops the node without a handover, which is of no use when the whole cluster stops.
func (n *Node) Halt() error { return n.stopRestarts().Close() }
