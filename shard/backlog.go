package shard

import (
	"context"
	"errors"
	"slices"
	"sync/atomic"

	"github.com/orthant-db/orthant/internal/base/wire"
	"github.com/orthant-db/orthant/internal/model/change"
	"github.com/orthant-db/orthant/partition"
	"github.com/orthant-db/orthant/rtrees"
)

const (
	chunkBytes = 128 << 10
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
type chunk struct{ packed atomic.Pointer[[]byte] }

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
	if need := 2 * c.Size(); cap(b.tail)-len(b.tail) < need { // append would grow it in many small steps
		b.tail = append(make([]byte, 0, min(4*len(b.tail), chunkBytes)+need), b.tail...)
	}
	b.tail = c.Append(b.tail)
	if len(b.tail) >= chunkBytes {
		b.seal()
	}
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

// each calls fn for each change, in order.
func (b *backlog) each(p *pages, fn func(*change.Change) error) (err error) {
	for i, c := range b.chunks {
		var packed []byte
		if held := c.packed.Load(); held != nil {
			packed = *held
		} else if packed, err = p.load(chunkTag, b.First+uint64(i)); err != nil {
			return err
		}
		if err := eachChange(packed, fn); err != nil {
			return err
		}
	}
	return eachChange(b.tail, fn)
}

// eachChange calls fn for each of the packed changes. fn may keep what a change refers to, but not the change.
func eachChange(packed []byte, fn func(*change.Change) error) error {
	var c change.Change
	r := wire.NewReader(packed)
	for r.More() {
		c = change.Read(r)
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

// visit calls fn for each of the objects that items returns, and seldom needs memory for them all.
func (b *backlog) visit(tree *rtrees.Snapshot, region partition.Region, p *pages, fn func(*rtrees.Item)) error {
	if b.Left > 0 {
		items, err := b.items(tree, region, p)
		for i := range items {
			fn(&items[i])
		}
		return err
	}
	return errors.Join(eachItem(tree, fn), b.each(p, func(c *change.Change) error {
		fn(&c.To)
		return nil
	}))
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

// into applies the backlog to a tree. Given the bytes of the objects' data before, it returns them after.
func (b *backlog) into(tree *rtrees.Tree, before int64, region partition.Region, p *pages) (bytes int64, err error) {
	snapshot := tree.Snapshot()
	if b.Entered+b.Left < max(minPacked, snapshot.Summary().Count/4) {
		bytes = before
		err = b.each(p, func(c *change.Change) error {
			s, err := edit(tree, region, c)
			bytes += s.growth()
			return err
		})
		return bytes, err
	}
	items, err := b.items(snapshot, region, p)
	if err != nil {
		return 0, err
	}
	return dataBytes(items), tree.Repack(items)
}

// minPacked is the fewest changes for which a tree is packed anew.
const minPacked = 1024

func dataBytes(items []rtrees.Item) (bytes int64) {
	for i := range items {
		bytes += int64(len(items[i].Data))
	}
	return bytes
}
