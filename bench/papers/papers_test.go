package main

import (
	"bytes"
	"io"
	"strings"
	"testing"

	"github.com/orthant-db/orthant/rtrees"
)

func TestQueryFilesHaveTheirNominalAnswers(t *testing.T) {
	for _, g := range generators {
		boxes := g.generate(seeded(1), 20000, 2)
		tree := pack(boxes)
		for i, file := range queryFiles(g.name, boxes) {
			var answers float64
			for _, window := range file {
				count, _, err := tree.Aggregate(background, rtrees.Window(window), rtrees.NoMeasure)
				answers += float64(must(count, err)) / float64(len(file))
			}
			if want := [][2]float64{{0.5, 2.5}, {85, 115}, {800, 1150}}[i]; answers < want[0] || answers > want[1] {
				t.Errorf("%s, file %d: %v answers a query, want %v", g.name, i, answers, want)
			}
		}
	}
}

func TestEveryExperimentPrintsATable(t *testing.T) {
	var out bytes.Buffer
	if err := run([]string{"-scale", "0.002"}, &out); err != nil {
		t.Fatal(err)
	}
	if got := strings.Count(out.String(), "###"); got != len(experiments) || strings.Contains(out.String(), "NaN") {
		t.Fatalf("%d tables for %d experiments, or a NaN:\n%s", got, len(experiments), &out)
	}
}

func TestBadArgumentsAreExplained(t *testing.T) {
	for want, args := range map[string][]string{
		"unknown experiment": {"-only", "kd"},
		"-scale is 0":        {"-scale", "0"},
		"cities.csv.gz":      {"-data", t.TempDir()},
		"with -only":         {"uniform"},
	} {
		if err := run(args, io.Discard); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%v: got %v, want an error about %q", args, err, want)
		}
	}
}

func TestAnatomyFindsEveryLeafAndOnlyR0sOutliers(t *testing.T) {
	for _, v := range rtrees.Variants() {
		tree, _ := build(rtrees.Options{Variant: v, Capacity: 16}, uniform(seeded(1), 1000, 2))
		if leaves, outliers := anatomy(tree); float64(len(leaves)) != leafCount(tree) || (len(outliers) > 0) != (v == rtrees.R0) {
			t.Errorf("%s: %d of %v leaves, and %d outliers", v, len(leaves), leafCount(tree), len(outliers))
		}
	}
}
