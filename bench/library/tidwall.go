package main

import "github.com/tidwall/rtree"

func runTidwall(w *workload) (t turn, _ error) {
	var tree rtree.RTreeG[uint32]
	t.build = microsEach(len(w.points), func() {
		for id, p := range w.points {
			tree.Insert(p, p, uint32(id))
		}
	})
	t.window = microsEach(len(w.queries), func() {
		for _, q := range w.queries {
			tree.Search(q, [2]float64{q[0] + w.side, q[1] + w.side}, func(_, _ [2]float64, id uint32) bool {
				t.answers.window += uint64(id)
				t.answers.results++
				return true
			})
		}
	})
	t.nearest = microsEach(len(w.queries), func() {
		for _, q := range w.queries {
			left := neighbours
			tree.Nearby(rtree.BoxDist[float64, uint32](q, q, nil), func(_, _ [2]float64, id uint32, _ float64) bool {
				t.answers.nearest += uint64(id)
				left--
				return left > 0
			})
		}
	})
	return t, nil
}
