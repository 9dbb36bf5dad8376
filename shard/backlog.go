package shard

import (
	"context"
	"errors"
	"slices"
	"sync/atomic"
	"weak"

	"github.com/orthant-db/orthant/internal/base/wire"
	"github.com/orthant-db/orthant/internal/model/change"
	"github.com/orthant-db/orthant/partition"
	"github.com/orthant-db/orthant/rtrees"
)

const (
	firstChunkBytes = 16 << 10
	chunkBytes      = 128 << 10
	// maxBacklogBytes bounds the memory that packing a backlog needs.
	maxBacklogBytes = 64 << 20
)

// A backlog is changes that are applied, and not yet in the tree.
//
// A load in no spatial order would read and rewrite a page for each object once the trees outgrow
// memory. So a shard that nobody is reading only appends such changes, as in Arge, "The Buffer Tree: A
// Technique for Designing Batched External Data Structures", and packs them into its tree when it
// is read, or when the load has ended. Views share its slices, which are only appended to.
type backlog struct {
	backlogState
	chunks []*chunk // numbered from First
	tail   []byte
}

type backlogState struct {
	// The stored chunks are those from First to before End.
	First uint64 `msgpack:"first"`
	End   uint64 `msgpack:"end"`

	Entered int64 `msgpack:"entered"`
	Left    int64 `msgpack:"left"`
	Bytes   int64 `msgpack:"bytes"` // of the data that entered
	// Bound encloses what entered.
	Bound partition.Bound `msgpack:"bound"`
}

// A chunk is packed changes, in memory until they are stored.
type chunk struct {
	packed atomic.Pointer[[]byte]
	// loaded has the stored changes until the collector next runs. A split reads them 3 times in a row.
	loaded atomic.Pointer[weak.Pointer[[]byte]]
}

// read returns the changes of the chunk with that number.
func (c *chunk) read(p *pages, number uint64) ([]byte, error) {
	held := c.packed.Load()
	if loaded := c.loaded.Load(); held == nil && loaded != nil {
		held = loaded.Value()
	}
	if held != nil {
		return *held, nil
	}
	packed, err := p.load(chunkTag, number)
	if err != nil {
		return nil, err
	}
	c.loaded.Store(new(weak.Make(&packed)))
	return packed, nil
}

func (b *backlog) empty() bool { return b.Entered+b.Left == 0 }

func (b *backlog) add(c *change.Change, region partition.Region, entered *partition.Hull) {
	leaves, enters := c.Leaves(region), c.Enters(region)
	if !leaves && !enters {
		return
	}
	if leaves {
		b.Left++
	}
	if enters {
		b.Entered++
		b.Bytes += int64(len(c.To.Data))
		entered.Add(c.To)
	}
	if need := 2 * c.Size(); cap(b.tail)-len(b.tail) < need {
		// A full tail is sealed, and never copied. Chunks start small, since a node has many shards' tails in memory.
		size := min(max(2*cap(b.tail), firstChunkBytes), chunkBytes)
		b.seal()
		b.tail = make([]byte, 0, max(size, need))
	}
	b.tail = c.Append(b.tail)
}

func (b *backlog) seal() {
	if len(b.tail) > 0 {
		c := new(chunk)
		c.packed.Store(new(b.tail))
		b.chunks = append(b.chunks, c)
		b.tail = nil
	}
}

// unsaved returns the chunks that no checkpoint has taken.
func (b *backlog) unsaved() []*chunk { return b.chunks[b.End-b.First:] }

func (b *backlog) dirty() int64 {
	bytes := cap(b.tail)
	for _, c := range b.unsaved() {
		bytes += cap(*c.packed.Load())
	}
	return int64(bytes)
}

// eachChunk calls fn for the packed changes of each chunk, in order, and then for those of the tail.
func (b *backlog) eachChunk(p *pages, fn func(packed []byte) error) error {
	for i, c := range b.chunks {
		packed, err := c.read(p, b.First+uint64(i))
		if err != nil {
			return err
		}
		if err := fn(packed); err != nil {
			return err
		}
	}
	return fn(b.tail)
}

// each calls fn for each change, in order, as eachChange does.
func (b *backlog) each(p *pages, fn func(*change.Change) error) error {
	return b.eachChunk(p, func(packed []byte) error { return eachChange(packed, fn) })
}

// scan is each without its allocations: fn may keep only an object's id and data.
func (b *backlog) scan(p *pages, fn func(*change.Change)) error {
	var c change.Change
	var r wire.Reader
	return b.eachChunk(p, func(packed []byte) error {
		r.Reset(packed)
		for r.More() {
			r.Recycle()
			c.Read(&r)
			if r.Err() == nil {
				fn(&c)
			}
		}
		return r.Err()
	})
}

// eachChange calls fn for each of the packed changes. fn may keep what a change refers to, but not the change.
func eachChange(packed []byte, fn func(*change.Change) error) error {
	var c change.Change
	r := wire.NewReader(packed)
	for r.More() {
		c.Read(r)
		if r.Err() != nil {
			return r.Err()
		}
		if err := fn(&c); err != nil {
			return err
		}
	}
	return nil
}

// items returns the objects of a tree as they are after the backlog.
func (b *backlog) items(tree *rtrees.Snapshot, region partition.Region, p *pages) ([]rtrees.Item, error) {
	r := itemList{region: region, items: make([]rtrees.Item, 0, tree.Summary().Count+b.Entered)}
	var numbers []float64
	own := func(values []float64) []float64 {
		if cap(numbers)-len(numbers) < len(values) {
			numbers = make([]float64, 0, 1024)
		}
		numbers = append(numbers, values...)
		return slices.Clip(numbers[len(numbers)-len(values):])
	}
	err := eachItem(tree, func(it *rtrees.Item) {
		box := rtrees.Point(own(it.Box.Min)...)
		if !slices.Equal(box.Min, it.Box.Max) {
			box.Max = own(it.Box.Max)
		}
		r.items = append(r.items, rtrees.Item{ID: it.ID, Box: box, Measures: own(it.Measures), Data: it.Data})
	})
	if err == nil {
		err = b.each(p, r.apply)
	}
	return r.items, err
}

// visit calls fn for each of the objects that items returns, and seldom needs memory for them all. fn may keep
// only an object's id and data.
func (b *backlog) visit(tree *rtrees.Snapshot, region partition.Region, p *pages, fn func(*rtrees.Item)) error {
	if b.Left > 0 {
		items, err := b.items(tree, region, p)
		for i := range items {
			fn(&items[i])
		}
		return err
	}
	return errors.Join(eachItem(tree, fn), b.scan(p, func(c *change.Change) { fn(&c.To) }))
}

// eachItem calls fn for each item of a tree. fn may keep only an item's id and data.
func eachItem(tree *rtrees.Snapshot, fn func(*rtrees.Item)) error {
	var it rtrees.Item
	for hit, err := range tree.Search(context.Background(), rtrees.Selection{}) {
		if err == nil {
			err = hit.Read(&it)
		}
		if err != nil {
			return err
		}
		fn(&it)
	}
	return nil
}

// into applies the backlog to a region's objects: change by change if it is short, and else by packing them anew.
func (b *backlog) into(s *objects, region partition.Region, p *pages) error {
	snapshot := s.tree.Snapshot()
	edits := b.Entered + b.Left
	if s.format >= batchFormat { // a move is one edit
		edits = max(b.Entered, b.Left)
	}
	if edits < max(minPacked, snapshot.Summary().Count/4) {
		return b.each(p, func(c *change.Change) error {
			_, err := s.edit(region, c)
			return err
		})
	}
	items, err := b.items(snapshot, region, p)
	if err != nil {
		return err
	}
	return s.repack(items)
}

// minPacked is the fewest changes for which a tree is packed anew.
const minPacked = 1024

func dataBytes(items []rtrees.Item) (bytes int64) {
	for i := range items {
		bytes += int64(len(items[i].Data))
	}
	return bytes
}
