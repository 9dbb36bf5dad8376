package node

import (
	"cmp"
	"fmt"

	"github.com/dustin/go-humanize"
)

// minMemory is about what an idle node takes.
const minMemory = 64 << 20

// Memory returns the memory that a node may use, given its flags. Without --memory, that is what a bulk load can reach.
func Memory(memory, cache int64) int64 { return cmp.Or(memory, 2*cache+1<<30) }

// CheckMemory returns an error if a node's --memory, which is 0 by default, leaves no room beside its --cache.
func CheckMemory(memory, cache int64) error {
	least := max(cache+cache/4, minMemory)
	if memory == 0 || memory >= least {
		return nil
	}
	size := func(bytes int64) string { return humanize.IBytes(uint64(bytes)) }
	return fmt.Errorf("--memory is %s, but a node with a --cache of %s needs at least %s, and is best given %s: raise --memory or lower --cache",
		size(memory), size(cache), size(least), size(Memory(0, cache)))
}

// callBytes returns the budget of calls: a quarter of what the cache leaves. The rest is for the logs' buffers, for
// splits, and for garbage, of which Go keeps as much as is in use.
func (c *Config) callBytes() int64 { return (Memory(c.MemoryBytes, c.CacheBytes) - c.CacheBytes) / 4 }
