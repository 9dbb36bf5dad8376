package main

import (
	"bytes"
	"fmt"

	"github.com/orthant-db/orthant/rtrees"
)

// draw returns an SVG picture of the leaves that each variant builds from the same points.
func draw() []byte {
	const side, gap, caption, across = 190, 10, 22, 5
	r := seeded(5)
	boxes := repeat(900, func(i int) rtrees.Box {
		cluster := [][3]float64{{0.3, 0.3, 0.09}, {0.72, 0.68, 0.07}, {0.25, 0.78, 0.04}}[i%3]
		if i%7 == 0 {
			return rtrees.Point(r.Float64(), r.Float64())
		}
		return rtrees.Point(vector(2, func(d int) float64 { return max(0, min(cluster[d]+cluster[2]*r.NormFloat64(), 1)) })...)
	})
	variants := rtrees.Variants()
	width, height := gap+across*(side+gap), (len(variants)+across-1)/across*(side+caption+gap)

	var svg bytes.Buffer
	fmt.Fprintf(&svg, `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 %d %d" font-family="sans-serif" font-size="13">`+"\n", width, height)
	fmt.Fprintf(&svg, `<rect width="%d" height="%d" fill="white"/>`+"\n", width, height)
	dots := func(boxes []rtrees.Box) (path string) {
		for _, b := range boxes {
			path += fmt.Sprintf("M%.1f %.1fh.1", side*b.Min[0], side*b.Min[1])
		}
		return path
	}
	fmt.Fprintf(&svg, `<defs><path id="points" stroke="#444" stroke-width="1.2" stroke-linecap="round" d="%s"/></defs>`+"\n", dots(boxes))
	for i, v := range variants {
		tree, _ := build(rtrees.Options{Variant: v, Capacity: 24}, boxes)
		leaves, outliers := anatomy(tree)
		fmt.Fprintf(&svg, `<g transform="translate(%d %d)"><text y="-6">%s, %d leaves</text><use href="#points"/>`+"\n",
			gap+i%across*(side+gap), caption+i/across*(side+caption+gap), v, len(leaves))
		svg.WriteString(`<g fill="#1f6fb2" fill-opacity=".16" stroke="#1f6fb2" stroke-width=".6">`)
		for _, b := range leaves {
			fmt.Fprintf(&svg, `<rect x="%.1f" y="%.1f" width="%.1f" height="%.1f"/>`,
				side*b.Min[0], side*b.Min[1], side*(b.Max[0]-b.Min[0]), side*(b.Max[1]-b.Min[1]))
		}
		fmt.Fprintf(&svg, `</g><path stroke="#d62728" stroke-width="3.5" stroke-linecap="round" d="%s"/></g>`+"\n", dots(outliers))
	}
	svg.WriteString("</svg>\n")
	return svg.Bytes()
}

// anatomy returns the boxes of a tree's leaves, and of the items in its inner pages. A search
// classifies a page's box just before it reads the page, and its statistics tell which kind that was.
func anatomy(tree *rtrees.Snapshot) (leaves, outliers []rtrees.Box) {
	var stats, before rtrees.Stats
	var entered rtrees.Box
	sel := rtrees.Selection{Stats: &stats}
	sel.Classify = func(b rtrees.Box) rtrees.Coverage {
		before, entered = stats, hull([]rtrees.Box{b})
		return rtrees.Partly
	}
	sel.Accept = func(it rtrees.Item) bool {
		if stats.Leaves == before.Leaves {
			outliers = append(outliers, hull([]rtrees.Box{it.Box}))
		} else if len(leaves) < stats.Leaves && entered.Min != nil {
			leaves = append(leaves, entered)
			entered = rtrees.Box{}
		}
		return false
	}
	consume(tree.Search(background, sel), -1)
	return leaves, outliers
}
