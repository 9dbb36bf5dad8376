package server

import (
	"context"
	"os"
	"runtime/debug"
	"runtime/metrics"
	"time"

	"github.com/orthant-db/orthant/internal/base/wait"
)

// heapOverhead is about what a busy node holds besides its cache.
const heapOverhead = 384 << 20

// heapLimit returns the soft limit for a cache, a --memory that may be 0, and a live heap. It always leaves room for
// garbage: a fixed limit that the live heap came near would have the collector run without a break.
func heapLimit(cache, memory, live int64) int64 {
	limit := 2*cache + heapOverhead
	if memory > 0 {
		limit = min(limit, memory/4*3) // the rest is for Badger's mapped files
	}
	return max(limit, live+live/3+heapOverhead/3)
}

// LimitHeap adjusts Go's soft memory limit until ctx ends, unless GOMEMLIMIT or GOGC is set. Otherwise
// Go would let garbage grow as large as all that is live, the cache included.
func LimitHeap(ctx context.Context, cache, memory int64) {
	if os.Getenv("GOMEMLIMIT") != "" || os.Getenv("GOGC") != "" {
		return
	}
	live := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	var current int64
	for wait.For(ctx, 200*time.Millisecond) {
		metrics.Read(live)
		limit := heapLimit(cache, memory, int64(live[0].Value.Uint64()))
		if limit != current {
			current = limit
			debug.SetMemoryLimit(limit)
		}
	}
}
