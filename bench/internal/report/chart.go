package report

import (
	"fmt"
	"html"
	"math"
	"strings"
)

// A Group is one operation of a chart, with a rate, or NaN, for each series.
type Group struct {
	Title string
	Rates []float64
}

// Chart draws horizontal bars as SVG. Each group has a linear scale of its own, which its fastest series fills.
func Chart(title string, series []string, groups []Group) []byte {
	const width, left, longest, line = 760, 170, 500, 18
	var body strings.Builder
	text := func(x float64, y int, attributes, words string) {
		fmt.Fprintf(&body, "<text x=\"%.0f\" y=\"%d\"%s>%s</text>\n", x, y, attributes, html.EscapeString(words))
	}
	y := 24
	text(12, y, ` font-size="15"`, title)
	for _, group := range groups {
		y += line + 12
		text(12, y, ` font-weight="bold"`, group.Title)
		fastest := 0.0
		for _, rate := range group.Rates {
			if rate > fastest {
				fastest = rate
			}
		}
		for i, rate := range group.Rates {
			if math.IsNaN(rate) {
				continue
			}
			y += line
			colour, length := "#a0a8b0", max(1, longest*rate/fastest)
			if strings.HasPrefix(series[i], "Orthant") {
				colour = "#1f6feb"
			}
			text(left-8, y, ` text-anchor="end"`, series[i])
			fmt.Fprintf(&body, "<rect x=\"%d\" y=\"%d\" width=\"%.1f\" height=\"14\" fill=\"%s\"/>\n", left, y-11, length, colour)
			text(left+length+6, y, "", Number(rate))
		}
	}
	return fmt.Appendf(nil, `<svg xmlns="http://www.w3.org/2000/svg" width="%d" height="%d" font-family="sans-serif" font-size="12">
<rect width="100%%" height="100%%" fill="white"/>
%s</svg>
`, width, y+line, body.String())
}
