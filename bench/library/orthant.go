package main

import (
	"cmp"
	"context"
	"encoding/binary"
	"math"

	"github.com/orthant-db/orthant/rtrees"
)

var plane = rtrees.Options{Dimensions: 2}

func pack(items []rtrees.Item) (*rtrees.Tree, error) { return rtrees.Pack(plane, items) }

func insert(items []rtrees.Item) (*rtrees.Tree, error) {
	tree, err := rtrees.New(plane)
	if err != nil {
		return nil, err
	}
	for i := range items {
		if err := tree.Insert(items[i]); err != nil {
			return nil, err
		}
	}
	return tree, nil
}

// orthant measures the default variant. An id is a string of four bytes, where the others have a uint32.
func orthant(build func([]rtrees.Item) (*rtrees.Tree, error)) contestant {
	return func(w *workload) (t turn, err error) {
		items := make([]rtrees.Item, len(w.points))
		for i := range items {
			items[i] = rtrees.Item{ID: string(binary.LittleEndian.AppendUint32(nil, uint32(i))), Box: rtrees.Point(w.points[i][:]...)}
		}
		var tree *rtrees.Tree
		t.build = microsEach(len(items), func() { tree, err = build(items) })
		if err != nil {
			return t, err
		}
		snapshot := tree.Snapshot()
		var windowErr, nearestErr error
		t.window = microsEach(len(w.queries), func() { windowErr = searchWindows(snapshot, w, &t.answers) })
		t.nearest = microsEach(len(w.queries), func() { nearestErr = searchNearest(snapshot, w, &t.answers) })
		return t, cmp.Or(windowErr, nearestErr)
	}
}

func number(id string) uint64 { return uint64(binary.LittleEndian.Uint32([]byte(id))) }

func searchWindows(snapshot *rtrees.Snapshot, w *workload, found *answers) error {
	box := rtrees.Box{Min: make([]float64, 2), Max: make([]float64, 2)}
	window := rtrees.Window(box)
	for _, q := range w.queries {
		box.Min[0], box.Min[1], box.Max[0], box.Max[1] = q[0], q[1], q[0]+w.side, q[1]+w.side
		for hit, err := range snapshot.Search(context.Background(), window) {
			if err != nil {
				return err
			}
			found.window += number(hit.ID())
			found.results++
		}
	}
	return nil
}

func searchNearest(snapshot *rtrees.Snapshot, w *workload, found *answers) error {
	for i := range w.queries {
		left := neighbours
		for hit, err := range snapshot.Nearest(context.Background(), rtrees.Selection{}, rtrees.Distance(rtrees.Metric{}, w.queries[i][:]...), math.Inf(1)) {
			if err != nil {
				return err
			}
			found.nearest += number(hit.ID())
			left--
			if left == 0 {
				break
			}
		}
	}
	return nil
}
