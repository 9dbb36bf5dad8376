// Package ids is the table of a directory range: a value for each id, kept in sorted runs of pages.
//
// With a Badger key for each id, a bulk load spends most of its time in Badger's skip list and
// compactions. Here a checkpoint writes the recent entries as one run, merged with the runs that are
// not much larger, and a filter in memory tells a new id without reading a page.
package ids

import (
	"slices"
	"sync"

	"github.com/cespare/xxhash/v2"

	"github.com/orthant-db/orthant/internal/store"
)

const pageTag = 'i' // page number

// Hash orders the entries. It is part of the stored format.
func Hash(id string) uint64 { return xxhash.Sum64String(id) }

// A State is all that opens a table, besides its pages.
type State struct {
	Runs []Extent `msgpack:"runs"` // the oldest first
	// Garbage lists runs that were merged away and may be stored still.
	Garbage []Extent `msgpack:"garbage"`
	// Pages from Next up were left by a checkpoint that did not finish.
	Next uint64 `msgpack:"next"`
}

// A Table is safe for concurrent use, with one checkpoint at a time.
type Table struct {
	records *store.Space
	cache   *Cache
	owner   *owner

	mu      sync.RWMutex
	recent  *memory
	writing *memory // being written by a checkpoint
	runs    []*run
	garbage []Extent
	next    uint64
	readers map[*Snapshot]int // which may read the garbage
}

// Open returns the table that a state describes. It reads each run's index, and no entries.
func Open(records *store.Space, state State, cache *Cache) (*Table, error) {
	t := &Table{records: records, cache: cache, owner: newOwner(), recent: newMemory(), writing: newMemory(), next: state.Next, readers: map[*Snapshot]int{}}
	for _, extent := range state.Runs {
		r, err := openRun(records, extent)
		if err != nil {
			return nil, err
		}
		t.runs = append(t.runs, r)
	}
	if err := records.Delete(pageTag, pagesOf(state.Garbage)); err != nil {
		return nil, err
	}
	return t, records.DeleteFrom(pageTag, state.Next)
}

// Get returns an id's value, which is empty if it has none.
func (t *Table) Get(id string) ([]byte, error) {
	hash := Hash(id)
	t.mu.RLock()
	defer t.mu.RUnlock()
	for _, m := range [2]*memory{t.recent, t.writing} {
		if _, value, found := m.find(id, hash); found {
			return value, nil
		}
	}
	for _, r := range slices.Backward(t.runs) {
		if value, found, err := r.find(t, id, hash); found || err != nil {
			return value, err
		}
	}
	return nil, nil
}

// Set gives an id a copy of the value. An empty one deletes it.
func (t *Table) Set(id string, value []byte) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.recent.set(id, Hash(id), value)
}

// Dirty returns the memory that the next checkpoint would free.
func (t *Table) Dirty() int64 {
	t.mu.RLock()
	defer t.mu.RUnlock()
	return t.recent.size()
}

// A Checkpoint is a table's state on its way to disk.
type Checkpoint struct {
	table   *Table
	keep    uint64
	state   State
	writing *memory
	runs    []*run
}

// Checkpoint begins a checkpoint, which leaves out the ids whose hashes are above keep.
func (t *Table) Checkpoint(keep uint64) *Checkpoint {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.writing, t.recent = t.recent, t.recent.successor()
	return &Checkpoint{table: t, keep: keep, writing: t.writing, runs: t.runs, state: State{Garbage: slices.Clone(t.garbage), Next: t.next}}
}

// tier is how many runs of one size are merged at once. Fewer would rewrite each id more often, and more
// would have a lookup try more filters.
const tier = 4

// staying returns how many of the oldest runs are kept when so many entries are added, and how many
// entries the others and those make.
func staying(runs []*run, added int) (stay, count int) {
	stay, count = len(runs), added
	newer := added
	for i, r := range slices.Backward(runs) {
		// A run stays only if it has over 1/tier of the entries in itself and all newer runs. So sizes
		// grow geometrically with age, and there are few runs.
		newer += r.Count
		if newer >= tier*r.Count {
			stay, count = i, newer
		}
	}
	return stay, count
}

// Write passes add the new pages, and returns the state that names them.
func (c *Checkpoint) Write(add func(key, value []byte) error) (State, error) {
	stay, count := staying(c.runs, c.writing.count())
	if slices.ContainsFunc(c.runs, func(r *run) bool { return r.Highest > c.keep }) {
		stay = 0
	}
	sources := sourcesOf(c.table, c.runs[stay:], 0, c.writing.sorted())
	w := runWriter{add: add, cachedBy: c.table, run: run{Extent: Extent{First: c.state.Next}}, hashes: make([]uint64, 0, count)}
	// A deletion must be kept for as long as an older run may have the id.
	if err := merge(sources, 0, c.keep, stay > 0, w.put); err != nil {
		return State{}, err
	}
	written, err := w.finish()
	if err != nil {
		return State{}, err
	}
	for _, r := range c.runs[stay:] {
		c.state.Garbage = append(c.state.Garbage, r.Extent)
	}
	c.runs = slices.Clone(c.runs[:stay])
	if written.Count > 0 {
		c.runs = append(c.runs, written)
		c.state.Next = written.end()
	}
	for _, r := range c.runs {
		c.state.Runs = append(c.state.Runs, r.Extent)
	}
	return c.state, nil
}

// Done takes the written state, which is durable, into use. It deletes the runs that were merged
// away, except those that a snapshot still reads, which the next checkpoint or start deletes.
func (c *Checkpoint) Done() {
	t := c.table
	t.mu.Lock()
	t.runs = c.runs
	t.garbage = c.state.Garbage
	t.next = c.state.Next
	t.writing = newMemory()
	var read, unread []Extent
	for _, extent := range t.garbage {
		if t.reads(extent) {
			read = append(read, extent)
		} else {
			unread = append(unread, extent)
		}
	}
	t.mu.Unlock()
	dead := pagesOf(unread)
	t.evict(dead)
	if t.records.Delete(pageTag, dead) == nil {
		t.mu.Lock()
		t.garbage = read
		t.mu.Unlock()
	}
}
