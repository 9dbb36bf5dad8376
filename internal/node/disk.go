package node

import (
	"context"
	"log/slog"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/orthant-db/orthant/consensus"
	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/base/wait"
	"github.com/orthant-db/orthant/internal/catalog"
	"github.com/orthant-db/orthant/internal/cluster/gossip"
	"github.com/orthant-db/orthant/internal/store"
)

const (
	// maxKeptFree bounds the part of the reserve that the node leaves alone even for deletions and elections.
	maxKeptFree  = 256 << 20
	diskInterval = 250 * time.Millisecond
)

// A diskWatcher tells the cluster and the log when the node's free space falls below its reserve or its disk
// stalls, and when that is over.
type diskWatcher struct {
	path    string
	reserve int64
	host    *consensus.Host
	gossip  *gossip.Gossip
	log     *slog.Logger

	free atomic.Int64
}

func (d *diskWatcher) short() bool { return d.free.Load() < d.reserve }

func (d *diskWatcher) run(ctx context.Context) {
	var beside sync.WaitGroup
	defer beside.Wait()
	beside.Go(func() { d.watchSpace(ctx) }) // on a hung disk, asking for its free space may hang too
	d.watchStalls(ctx)
}

func (d *diskWatcher) watchSpace(ctx context.Context) {
	announced := false
	for {
		if free, err := store.FreeBytes(d.path); err == nil {
			d.free.Store(free)
			if short := d.short(); short != announced {
				d.log.Warn("free disk space crossed --disk-reserve", "free", free, "has_room", !short)
				d.gossip.SetFull(short)
				announced = short
			}
		}
		if !wait.For(ctx, diskInterval) {
			return
		}
	}
}

func (d *diskWatcher) watchStalls(ctx context.Context) {
	announced := false
	for wait.For(ctx, diskInterval) {
		stall := d.host.Stall()
		if (stall != nil) == announced {
			continue
		}
		announced = stall != nil
		d.gossip.SetStalled(announced) // first, since the log may be on the same disk
		if announced {
			d.log.Error("this node cannot write, and leaves the lead to others where they can", "reason", stall)
		} else {
			d.log.Info("this node can write again")
		}
	}
}

// working returns a test for the members that are alive and can write. One whose disk is stalled counts as lost.
func working(g *gossip.Gossip) func(member string) bool {
	return func(member string) bool { return g.Alive(member) && !g.Stalled(member) }
}

// requireRoom returns an error unless a majority of a group's members have room. The others may fill up and
// stall, which costs the group no more than their loss.
func requireRoom(full, members []string) error {
	short := slices.DeleteFunc(slices.Clone(members), func(m string) bool { return !slices.Contains(full, m) })
	if len(short) == 0 || 2*len(short) < len(members) {
		return nil
	}
	return fault.New(fault.Declined, "node %s has less free disk than its --disk-reserve, and too few other replicas have room: "+
		"free some, drop a collection, or add nodes and drain it", catalog.NameOf(short[0]))
}
