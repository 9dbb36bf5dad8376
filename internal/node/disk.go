package node

import (
	"context"
	"log/slog"
	"slices"
	"sync/atomic"
	"time"

	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/base/wait"
	"github.com/orthant-db/orthant/internal/catalog"
	"github.com/orthant-db/orthant/internal/cluster/gossip"
	"github.com/orthant-db/orthant/internal/store"
)

// maxKeptFree bounds the part of the reserve that the node leaves alone even for deletions and elections.
const maxKeptFree = 256 << 20

// A diskWatcher tells the cluster when the node's free space falls below its reserve, and when it is back.
type diskWatcher struct {
	path    string
	reserve int64
	gossip  *gossip.Gossip
	log     *slog.Logger

	free atomic.Int64
}

func (d *diskWatcher) short() bool { return d.free.Load() < d.reserve }

func (d *diskWatcher) run(ctx context.Context) {
	announced := false
	for {
		if free, err := store.FreeBytes(d.path); err == nil {
			d.free.Store(free)
			if short := d.short(); short != announced {
				d.log.Warn("free disk space crossed --disk-reserve", "free", free, "takes_writes", !short)
				d.gossip.SetFull(short)
				announced = short
			}
		}
		if !wait.For(ctx, 250*time.Millisecond) {
			return
		}
	}
}

// requireRoom returns an error if one of the members is among those that are full.
func requireRoom(full, members []string) error {
	for _, m := range members {
		if slices.Contains(full, m) {
			return fault.New(fault.Declined, "node %s has less free disk than its --disk-reserve: free some, drop a collection, or add nodes and drain it", catalog.NameOf(m))
		}
	}
	return nil
}
