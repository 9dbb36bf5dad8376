package main

import (
	"fmt"
	"math/rand/v2"
	"slices"

	"github.com/orthant-db/orthant/rtrees"
)

// The experiment of Xia and Zhang, "Improving the R*-tree with Outlier Handling Techniques": 50
// entries a page, queries anywhere in the space, and a root that is in the buffer already.

type dataSet struct {
	name  string
	boxes []rtrees.Box
}

// metropolises stands in for the paper's NE data: three clusters of clusters, and noise.
func metropolises(r *rand.Rand, n int) []rtrees.Box {
	cities := [][2]float64{{0.2, 0.25}, {0.45, 0.45}, {0.8, 0.8}}
	var towns [][2]float64
	for i := range 150 {
		towns = append(towns, [2]float64{cities[i%3][0] + 0.05*r.NormFloat64(), cities[i%3][1] + 0.05*r.NormFloat64()})
	}
	return repeat(n, func(int) rtrees.Box {
		if r.IntN(100) == 0 {
			return rtrees.Point(r.Float64(), r.Float64())
		}
		town := towns[r.IntN(len(towns))]
		return rtrees.Point(town[0]+0.005*r.NormFloat64(), town[1]+0.005*r.NormFloat64())
	})
}

func (l *lab) outliers() {
	sets := []dataSet{{"three metropolises", metropolises(seeded(1), l.size(123_593))}}
	if l.real != nil {
		sets = append(sets, dataSet{"cities", l.real.cities}, dataSet{"borders", l.real.borders},
			dataSet{"cities and counties", shuffle(seeded(1), slices.Concat(l.real.cities, l.real.counties))})
	}
	shares := []float64{0.00001, 0.0001, 0.001, 0.01}
	columns := []string{"data", "variant"}
	for _, share := range shares {
		columns = append(columns, fmt.Sprintf("range %g%%", 100*share))
	}
	l.table("Page reads of rstar, and the share of them that the others save", append(columns, "nearest", "skyline")...)
	for _, set := range sets {
		var base []float64
		for _, v := range []rtrees.Variant{rtrees.RStar, rtrees.RStarGain, rtrees.R0} {
			tree, _ := build(rtrees.Options{Variant: v, Capacity: 50}, set.boxes)
			reads, cells := outlierReads(tree, shares, l.queries(5000)), []string{set.name, string(v)}
			for i, x := range reads {
				if v == rtrees.RStar {
					base = reads
					cells = append(cells, figure(x))
				} else {
					cells = append(cells, percent(1-x/base[i]))
				}
			}
			l.row(cells...)
		}
	}
	l.row("**published, at best**", "r0", "48%", "", "", "", "51%", "40%")
}

func outlierReads(tree *rtrees.Snapshot, shares []float64, queries int) (reads []float64) {
	const root = 1
	r, space := seeded(2), tree.Summary().Box
	for _, share := range shares {
		reads = append(reads, search(tree, windows(r, queries, space, share)).pages-root)
	}
	reads = append(reads, nearest(tree, windows(r, queries, space, 0), func(int) int { return 1 }).pages-root)
	// One skyline is a small sample, so take the mean of those toward the four corners.
	skylines := measure(4, func(corner int, sel rtrees.Selection) {
		criteria := rtrees.Criteria{{Term: rtrees.Dimension(0), Max: corner&1 != 0}, {Term: rtrees.Dimension(1), Max: corner&2 != 0}}
		must(tree.Skyline(background, sel, criteria, nil))
	})
	return append(reads, skylines.pages-root)
}
