package main

import (
	"encoding/xml"
	"strings"
	"testing"
	"time"

	"github.com/orthant-db/orthant/bench/internal/drive"
	"github.com/orthant-db/orthant/bench/internal/workload"
)

func boxTurns(rates ...float64) (turns []turn) {
	for _, rate := range rates {
		turns = append(turns, turn{figures: map[workload.Op]drive.Figure{workload.Box: {Rate: rate, P50: time.Millisecond, P99: 2500 * time.Microsecond}}})
	}
	return turns
}

func TestTablesGiveMediansAndVerdicts(t *testing.T) {
	s, err := parseSettings(nil)
	if err != nil {
		t.Fatal(err)
	}
	b := &bench{settings: s}
	r := results{oneNode: boxTurns(90_000, 15_000, 10), threeNodes: boxTurns(12_345), postGIS: boxTurns(7000, 8000), redis: boxTurns(10_000)}
	var out strings.Builder
	b.print(&out, r)
	for _, want := range []string{
		"| box of 0.2 degrees | 15,000 | 12,300 | 7,500 | 10,000 |",
		"| Orthant, one node | 2x the best peer | 1.5x, **missed** |",
		"| Orthant, three nodes | 1x Redis | 1.23x, met |",
		"| 1 / 2.5 |",
		"|  | one node / PostGIS | three nodes / PostGIS |\n|---|---|---|\n| box of 0.2 degrees | 2 | 1.65 |\n\n",
	} {
		if !strings.Contains(out.String(), want) {
			t.Errorf("%q is not in\n%s", want, &out)
		}
	}
	if strings.Contains(out.String(), "nearest") {
		t.Errorf("what was not measured has a row:\n%s", &out)
	}

	var chart struct {
		Rects []struct {
			Width string `xml:"width,attr"`
		} `xml:"rect"`
	}
	if err := xml.Unmarshal(b.chart(r), &chart); err != nil || len(chart.Rects) != 5 || chart.Rects[1].Width != "500.0" || chart.Rects[3].Width != "250.0" {
		t.Errorf("want a background and four bars in proportion, got %v, %v", chart, err)
	}
}

func TestBadFlagsAreNamed(t *testing.T) {
	for args, want := range map[string]string{
		"-systems mysql": `"mysql"`, "-systems tile38": "-tile38", "-ops fly": `"fly"`, "-loaded": "-url", "-seconds 0": "-seconds", "-points 3": "-points",
		"-points 100": "move256",
	} {
		if _, err := parseSettings(strings.Fields(args)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want a mention of %s", args, err, want)
		}
	}
}
