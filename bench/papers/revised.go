package main

import (
	"fmt"

	"github.com/orthant-db/orthant/rtrees"
)

// Experiments from Beckmann and Seeger, "A Revised R*-tree in Comparison with Related Index Structures".

// table4 has the leaves, and the leaf accesses for QR0, QR2 and QR3, in 2, 3 and 9 dimensions.
var table4 = map[string][3][4]float64{
	"abs": {{16500, 1.00, 4.92, 24.9}, {21700, 1.00, 9.65, 47.0}, {27300, 3.13, 156, 538}},
	"bit": {{14400, 1.07, 4.51, 21.8}, {20100, 1.04, 9.45, 43.5}, {13500, 1.01, 126, 371}},
	"dia": {{13700, 1.00, 2.35, 14.5}, {19000, 1.00, 2.87, 19.8}, {12900, 1.00, 2.27, 13.8}},
	"par": {{17800, 3.11, 7.34, 28.5}, {23800, 10.3, 23.5, 73.7}, {14700, 229, 859, 1780}},
	"ped": {{14900, 0.20, 2.28, 16.8}, {20700, 0.10, 2.69, 20.8}, {14300, 0.35, 2.75, 9.77}},
	"pha": {{15000, 1.02, 4.72, 22.6}, {21200, 1.10, 10.8, 47.9}, {13900, 3.71, 259, 751}},
	"uni": {{14300, 1.02, 4.64, 22.3}, {20100, 1.06, 10.6, 47.9}, {13500, 1.03, 156, 459}},
}

var paperDimensions = [3]int{2, 3, 9}

// A contender is a variant with the settings of Table 2 and its result in Table 5.
type contender struct {
	variant     rtrees.Variant
	capacities  [3]int
	fillPercent int
	published   float64
}

var (
	revised     = contender{rtrees.RRStar, [3]int{101, 72, 107}, 20, 1}
	competitors = []contender{
		{rtrees.Quadratic, [3]int{102, 73, 107}, 15, 2.09},
		{rtrees.RStar, [3]int{102, 73, 107}, 30, 1.31},
		{rtrees.Hilbert, [3]int{85, 63, 102}, 50, 1.65},
	}
)

// run returns the contender's counterpart of a cell of table4.
func (c contender) run(nth int, boxes []rtrees.Box, files [3][]rtrees.Box) (results [4]float64) {
	capacity := c.capacities[nth]
	tree, _ := build(rtrees.Options{Variant: c.variant, Capacity: capacity, MinFill: capacity * c.fillPercent / 100}, boxes)
	results[0] = leafCount(tree)
	for i, file := range files {
		results[1+i] = search(tree, file).leaves
	}
	return results
}

func (l *lab) uniform() {
	l.table("rrstar on uniform points: ours (published, difference)", "data", "leaves", "QR0", "QR2", "QR3")
	l.againstTable4(len(generators) - 1)
}

func (l *lab) distributions() {
	l.table("rrstar on the other distributions: ours (published, difference)", "data", "leaves", "QR0", "QR2", "QR3")
	for g := range len(generators) - 1 {
		l.againstTable4(g)
	}
}

func (l *lab) againstTable4(g int) {
	name := generators[g].name
	for nth, dims := range paperDimensions {
		boxes := generators[g].generate(seeded(dims), l.size(1_000_000), dims)
		cells := []string{fmt.Sprintf("%s %dD", name, dims)}
		for i, ours := range revised.run(nth, boxes, queryFiles(name, boxes)) {
			published := table4[name][nth][i]
			cells = append(cells, fmt.Sprintf("%s (%s, %+.1f%%)", figure(ours), figure(published), 100*(ours/published-1)))
		}
		l.row(cells...)
	}
}

func (l *lab) rivals() {
	l.table("Leaf accesses as a share of rrstar's, the mean of QR0, QR2 and QR3", "data", "quadratic", "rstar", "hilbert")
	sums, sets := make([]float64, len(competitors)), 0
	compare := func(name string, boxes []rtrees.Box) {
		dims, files := len(boxes[0].Min), queryFiles(name, boxes)
		base := revised.run(dims-2, boxes, files)
		cells := []string{fmt.Sprintf("%s %dD", name, dims)}
		for i, c := range competitors {
			results := c.run(dims-2, boxes, files)
			share := (results[1]/base[1] + results[2]/base[2] + results[3]/base[3]) / 3
			cells = append(cells, percent(share))
			sums[i] += share
		}
		l.row(cells...)
		sets++
	}
	for _, g := range generators {
		for _, dims := range paperDimensions[:2] {
			compare(g.name, g.generate(seeded(dims), l.size(1_000_000), dims))
		}
	}
	if l.real != nil {
		compare("borders", l.real.borders)
		compare("flights", l.real.flights)
	}
	mean, published := []string{"**mean**"}, []string{"**published**"}
	for i, c := range competitors {
		mean = append(mean, percent(sums[i]/float64(sets)))
		published = append(published, percent(c.published))
	}
	l.row(mean...)
	l.row(published...)
}
