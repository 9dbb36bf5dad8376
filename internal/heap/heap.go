// Package heap keeps a process's garbage in proportion to its cache.
package heap

import (
	"context"
	"os"
	"runtime/debug"
	"runtime/metrics"
	"time"

	"github.com/orthant-db/orthant/internal/wait"
)

// overhead is about what a busy node holds besides its cache.
const overhead = 384 << 20

// limit returns the soft limit for a cache and a live heap. It always leaves room for garbage: a fixed
// limit that the live heap came near would have the collector run without a break.
func limit(cache, live int64) int64 { return max(2*cache+overhead, live+live/3+overhead/3) }

// Restrain adjusts Go's soft memory limit until ctx ends, unless GOMEMLIMIT or GOGC is set. Go would else
// let garbage grow as large as all that is live, the cache included.
func Restrain(ctx context.Context, cache int64) {
	if os.Getenv("GOMEMLIMIT") != "" || os.Getenv("GOGC") != "" {
		return
	}
	live := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	for set := int64(0); wait.For(ctx, 200*time.Millisecond); {
		metrics.Read(live)
		if now := limit(cache, int64(live[0].Value.Uint64())); now != set {
			set = now
			debug.SetMemoryLimit(now)
		}
	}
}
