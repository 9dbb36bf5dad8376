package node

import (
	"context"
	"slices"
	"time"

	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/base/wait"
	"github.com/orthant-db/orthant/internal/catalog"
	"github.com/orthant-db/orthant/internal/store"
	"github.com/orthant-db/orthant/rtrees"
)

// maxKeptFree bounds the part of the reserve that the node leaves alone even for deletions and elections.
const maxKeptFree = 256 << 20

// watchDisk tells the cluster when free space falls below the reserve.
func (n *Node) watchDisk(ctx context.Context) {
	for full, more := false, true; more; more = wait.For(ctx, 250*time.Millisecond) {
		free, err := store.FreeBytes(n.config.Data.path(""))
		if err != nil {
			continue
		}
		if n.freeDisk.Store(free); full != (free < n.config.DiskReserve) {
			full = !full
			n.config.Log.Warn("free disk space crossed --disk-reserve", "free", free, "takes_writes", !full)
			n.config.Gossip.SetFull(full)
		}
	}
}

// room returns an error if one of the members is short of disk.
func room(full, members []string) error {
	for _, m := range members {
		if slices.Contains(full, m) {
			return fault.New(fault.Declined, "node %s has less free disk than its --disk-reserve: free some, drop a collection, or add nodes and drain it", catalog.NameOf(m))
		}
	}
	return nil
}

// roomFor returns an error if storing the items would add to a node that is short of disk.
func (n *Node) roomFor(c *catalog.Collection, voters func() []string, items []rtrees.Item) error {
	full := n.config.Gossip.Full()
	if len(full) == 0 || len(items) == 0 {
		return nil
	}
	for _, it := range items {
		for s := range c.Shards.Meeting(it.Box) {
			if err := room(full, s.Replicas); err != nil {
				return err
			}
		}
	}
	return room(full, voters())
}
