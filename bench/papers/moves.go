package main

import (
	"github.com/orthant-db/orthant/rtrees"
)

// moves shows how a packed tree ages as its points move, with full pages and with room in them.
func (l *lab) moves() {
	sets := []dataSet{{"uniform 2D", uniform(seeded(2), l.size(100_000), 2)}}
	if l.real != nil {
		sets = append(sets, dataSet{"cities", l.real.cities})
	}
	packings := []struct {
		name   string
		repack func(*rtrees.Tree, []rtrees.Item) error
	}{{"full", (*rtrees.Tree).Repack}, {"with room", (*rtrees.Tree).RepackWithRoom}}

	l.table("Pages read by a window of 100, as the points of a packed tree move", "data", "packing", "fresh", "2% moved", "10% moved")
	for _, set := range sets {
		windows := queryFiles(set.name, set.boxes)[1]
		for _, packing := range packings {
			all := items(set.boxes)
			tree := must(rtrees.New(rtrees.Options{Dimensions: 2}))
			must(0, packing.repack(tree, all))
			random := seeded(3)
			order := random.Perm(len(all))
			cells := []string{set.name, packing.name}
			moved := 0
			for _, percent := range []int{0, 2, 10} {
				for ; moved < len(all)*percent/100; moved++ {
					// A point goes to where another is, so that the distribution stays.
					old := all[order[moved]]
					next := rtrees.Item{ID: old.ID, Box: set.boxes[random.IntN(len(all))]}
					_, _, err := tree.Replace(old.ID, old.Box, next)
					must(0, err)
				}
				cells = append(cells, figure(search(tree.Snapshot(), windows).pages))
			}
			l.row(cells...)
		}
	}
}
