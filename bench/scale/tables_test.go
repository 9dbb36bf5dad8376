package main

import (
	"strings"
	"testing"
	"time"

	"github.com/orthant-db/orthant/bench/internal/process"
)

func TestTargetsAreJudgedOnTheLargestSize(t *testing.T) {
	var out strings.Builder
	new(bench).printSizes(&out, []outcome{
		{points: 100, load: time.Second, roomy: nearest{50, 9000}},
		{points: 1000, load: 14 * time.Second, restart: 3 * time.Second, roomy: nearest{75, 3000}, querying: process.Memory{Anonymous: 2 << 30, Resident: 7 << 30}},
	})
	for _, want := range []string{"| 2 | 1.5, met |", "| 2 | 3, **missed** |", "| 1.5 | 2, **missed** |", "| 2,050 (7,170) |", "| 5 | 3, met |", "| 13 | 14, **missed** |"} {
		if !strings.Contains(out.String(), want) {
			t.Errorf("%q is not in\n%s", want, &out)
		}
	}
}
