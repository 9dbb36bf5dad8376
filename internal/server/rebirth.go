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

// A Node is a running node process. If its databases turn out to be damaged, it starts again on the
// same ports as a new member, which the cluster fills.
type Node struct {
	current  atomic.Pointer[life]
	stop     context.CancelFunc
	watching sync.WaitGroup
}

// StartNode starts a node. It returns without waiting for the others.
func StartNode(c NodeConfig) (*Node, error) {
	l, err := startLife(c)
	if errors.Is(err, datadir.ErrNewIdentity) {
		c.Log.Error("the data directory is damaged", "error", err)
		l, err = startLife(c)
	}
	if err != nil {
		return nil, err
	}
	web, _ := netip.ParseAddrPort(strings.TrimPrefix(l.URL(), "http://")) // it came from a listener
	c.HTTPPort, c.GossipPort = int(web.Port()), int(l.gossip.Address().Port())
	ctx, stop := context.WithCancel(context.Background())
	n := &Node{stop: stop}
	n.current.Store(l)
	n.watching.Go(func() { n.watch(ctx, c) })
	return n, nil
}

func (n *Node) watch(ctx context.Context, c NodeConfig) {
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
		l, err := startLife(c)
		for ; err != nil; l, err = startLife(c) {
			if c.Log.Error("could not start again", "error", err); !wait.For(ctx, time.Second) {
				return
			}
		}
		n.current.Store(l)
	}
}

func (l *life) handOver() {
	ctx, cancel := context.WithTimeout(context.Background(), handOverTimeout)
	defer cancel()
	l.node.HandOver(ctx)
}

// URL returns where the process serves HTTP.
func (n *Node) URL() string { return n.current.Load().URL() }

// GossipAddress returns what others give as --join.
func (n *Node) GossipAddress() string { return n.current.Load().gossip.Address().String() }

func (n *Node) ready() error { return n.current.Load().node.Ready() }

// last ends the watch, and returns the life that no other will follow.
func (n *Node) last() *life {
	n.stop()
	n.watching.Wait()
	return n.current.Load()
}

// Close hands over the groups that the node leads, lets the reads that depend on it finish, and stops it.
func (n *Node) Close() error {
	l := n.last()
	l.handOver()
	ctx, cancel := context.WithTimeout(context.Background(), finishTimeout)
	defer cancel()
	l.node.FinishReads(ctx)
	l.handOver() // of any group born meanwhile
	return l.Close()
}

// Halt stops the node without a handover, which is of no use when the whole cluster stops.
func (n *Node) Halt() error { return n.last().Close() }
