package main

import (
	"fmt"
	"slices"

	"github.com/orthant-db/orthant/rtrees"
)

// variants compares all the variants at their default settings, on queries that follow the data.
func (l *lab) variants() {
	sets := []dataSet{{"uniform 2D", uniform(seeded(2), l.size(100_000), 2)}, {"uniform 9D", uniform(seeded(9), l.size(100_000), 9)}}
	if l.real != nil {
		sets = append(sets, dataSet{"cities", l.real.cities}, dataSet{"borders", l.real.borders}, dataSet{"flights", l.real.flights})
	}
	columns, rows := []string{"variant"}, map[rtrees.Variant][]string{}
	for _, set := range sets {
		columns = append(columns, set.name)
		files := queryFiles(set.name, set.boxes)
		extended := slices.ContainsFunc(set.boxes, func(b rtrees.Box) bool { return !slices.Equal(b.Min, b.Max) })
		for _, v := range rtrees.Variants() {
			cell := "points only"
			if v.TakesBoxes() || !extended {
				tree, micros := build(rtrees.Options{Variant: v}, set.boxes)
				window, near := search(tree, files[1]), nearest(tree, files[1], func(int) int { return 10 })
				cell = fmt.Sprintf("%s / %s / %.1f µs", figure(window.pages), figure(near.pages), micros)
			}
			rows[v] = append(rows[v], cell)
		}
	}
	l.table("Pages read by a window of 100 / by the 10 nearest / processor time of an insert", columns...)
	for _, v := range rtrees.Variants() {
		l.row(append([]string{string(v)}, rows[v]...)...)
	}
}
