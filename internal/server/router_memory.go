package server

import (
	"fmt"
	"runtime/debug"

	"github.com/dustin/go-humanize"
)

// minRouterMemory is about what a router needs to run at all.
const minRouterMemory = 64 << 20

func checkRouterMemory(memory int64) error {
	if memory < minRouterMemory {
		return fmt.Errorf("--memory %s: a router needs at least %s", humanize.IBytes(uint64(max(memory, 0))), humanize.IBytes(minRouterMemory))
	}
	return nil
}

// LimitRouterHeap sets Go's soft memory limit to 9/16 of the memory that a router may use, unless GOMEMLIMIT
// has set a lower one. Otherwise garbage could grow as large as all that requests have claimed. The rest is
// a margin, since the limit is soft: one allocation can be a reply of 128 MiB.
func LimitRouterHeap(memory int64) {
	debug.SetMemoryLimit(min(debug.SetMemoryLimit(-1), memory/16*9))
}
