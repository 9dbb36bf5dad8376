package report

import (
	_ "embed"
	"fmt"
	"html/template"
	"io"
	"math"
	"strings"
	"time"

	"github.com/orthant-db/orthant/chaos/internal/history"
)

//go:embed page.html
var pageText string

var pageTemplate = template.Must(template.New("page").Funcs(template.FuncMap{
	"seconds": func(d time.Duration) string { return fmt.Sprintf("%.2f", d.Seconds()) },
}).Parse(pageText))

// The size of a chart's plot, in the units of its SVG.
const (
	plotWidth  = 1000
	plotHeight = 150
	rowHeight  = 18
)

type page struct {
	*Result
	Rows   []mark
	Bands  []band
	Times  []mark
	Charts []chart
	// Alarms are the places of the violations shown.
	Alarms []float64
	// RowsHeight is the height of the faults' timeline.
	RowsHeight float64
}

// A mark is a label at a place on an axis.
type mark struct {
	At   float64
	Text string
}

// A band is a fault and the recovery after it.
type band struct {
	X, Y, Width, Recovery float64
	Title                 string
}

type chart struct {
	Title  string
	Levels []mark
	Lines  []line
}

type line struct{ Name, Class, Path string }

// WritePage writes a run's report as one HTML file that needs no other.
func WritePage(w io.Writer, r *Result, ops []history.Op) error {
	p := page{Result: r}
	length := max(r.Length, time.Second)
	x := func(t time.Duration) float64 { return math.Round(10*plotWidth*t.Seconds()/length.Seconds()) / 10 }
	rows := map[string]float64{}
	for _, e := range r.Events {
		kind := string(e.Kind)
		if _, ok := rows[kind]; !ok {
			rows[kind] = p.RowsHeight
			p.Rows = append(p.Rows, mark{p.RowsHeight, kind})
			p.RowsHeight += rowHeight
		}
		p.Bands = append(p.Bands, band{x(e.From), rows[kind], max(1, x(e.To-e.From)), x(e.To + e.Recovery - e.From), kind + ": " + e.Detail})
	}
	for _, v := range r.Shown() {
		p.Alarms = append(p.Alarms, x(v.At))
	}
	step := time.Duration(roundUp(length.Seconds()/12) * float64(time.Second))
	for t := time.Duration(0); t <= length; t += step {
		p.Times = append(p.Times, mark{x(t), fmt.Sprint(t.Seconds(), " s")})
	}
	width := max(500*time.Millisecond, length/240)
	buckets := make([]bucket, length/width)
	for _, op := range ops {
		if i := int(op.Return / width); i < len(buckets) {
			buckets[i].add(op)
		}
	}
	pitch := plotWidth * width.Seconds() / length.Seconds()
	p.Charts = []chart{throughput(buckets, width, pitch), latency(buckets, pitch)}
	return pageTemplate.Execute(w, p)
}

// A bucket holds the requests that ended in one stretch of time.
type bucket struct {
	writes, reads []time.Duration
	errors        int
}

func (b *bucket) add(op history.Op) {
	switch {
	case op.Outcome == history.Abandoned:
	case !op.Outcome.Answered():
		b.errors++
	case op.Writes():
		b.writes = append(b.writes, op.Return-op.Call)
	default:
		b.reads = append(b.reads, op.Return-op.Call)
	}
}

// roundUp returns the next 1, 2 or 5 times a power of ten.
func roundUp(v float64) float64 {
	power := math.Pow(10, math.Floor(math.Log10(v)))
	for _, factor := range []float64{1, 2, 5} {
		if factor*power >= v {
			return factor * power
		}
	}
	return 10 * power
}

// trace draws each bucket's height, from 0 to 1, and leaves a gap where that is not finite.
func trace(buckets []bucket, pitch float64, height func(bucket) float64) string {
	var path strings.Builder
	pen := 'M'
	for i, b := range buckets {
		if h := height(b); math.IsInf(h, 0) {
			pen = 'M'
		} else {
			fmt.Fprintf(&path, "%c%.1f %.1fh0", pen, (float64(i)+0.5)*pitch, plotHeight*(1-min(1, max(0, h))))
			pen = 'L'
		}
	}
	return path.String()
}

func throughput(buckets []bucket, width time.Duration, pitch float64) chart {
	most := 1
	for _, b := range buckets {
		most = max(most, len(b.writes), len(b.reads), b.errors)
	}
	top := 4 * roundUp(float64(most)/width.Seconds()/4)
	height := func(n int) float64 { return float64(n) / width.Seconds() / top }
	c := chart{Title: "Requests a second", Lines: []line{
		{"writes", "writes", trace(buckets, pitch, func(b bucket) float64 { return height(len(b.writes)) })},
		{"reads", "reads", trace(buckets, pitch, func(b bucket) float64 { return height(len(b.reads)) })},
		{"failed or unknown", "errors", trace(buckets, pitch, func(b bucket) float64 { return height(b.errors) })},
	}}
	for share := 0.0; share <= 1; share += 0.25 {
		c.Levels = append(c.Levels, mark{plotHeight * (1 - share), fmt.Sprint(share * top)})
	}
	return c
}

func latency(buckets []bucket, pitch float64) chart {
	const least, decades = 100 * time.Microsecond, 5
	height := func(d time.Duration) float64 { return math.Log10(float64(d)/float64(least)) / decades }
	c := chart{Title: "Latency of answered requests", Lines: []line{
		{"writes, median", "writes", trace(buckets, pitch, func(b bucket) float64 { return height(quantile(b.writes, 0.5)) })},
		{"slowest", "writes faint", trace(buckets, pitch, func(b bucket) float64 { return height(quantile(b.writes, 1)) })},
		{"reads, median", "reads", trace(buckets, pitch, func(b bucket) float64 { return height(quantile(b.reads, 0.5)) })},
		{"slowest", "reads faint", trace(buckets, pitch, func(b bucket) float64 { return height(quantile(b.reads, 1)) })},
	}}
	for d := least; d <= 10*time.Second; d *= 10 {
		c.Levels = append(c.Levels, mark{plotHeight * (1 - height(d)), d.String()})
	}
	return c
}
