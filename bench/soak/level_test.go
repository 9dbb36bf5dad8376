package main

import (
	"io"
	"testing"
)

func TestOnlyGrowthThatGoesOnFails(t *testing.T) {
	for name, test := range map[string]struct {
		mebibytes []int64
		level     bool
	}{
		"flat after a rise":        {[]int64{100, 300, 500, 505, 500, 510}, true},
		"rising and falling":       {[]int64{200, 400, 600, 200, 400, 600}, true},
		"one higher rise":          {[]int64{200, 300, 200, 300, 200, 500}, true},
		"small, with some noise":   {[]int64{20, 20, 20, 20, 26, 20}, true},
		"growing":                  {[]int64{500, 520, 540, 560, 580, 600}, false},
		"growing under a past top": {[]int64{900, 200, 300, 400, 500, 600}, false},
	} {
		var periods []period
		for _, n := range test.mebibytes {
			periods = append(periods, period{gauges: []gauge{{"flat", 1 << 30, 1 << 30}, {"disk", n << 20, n << 20}}})
		}
		if err := judge(io.Discard, periods); (err == nil) != test.level {
			t.Errorf("%s: got %v, want level to be %v", name, err, test.level)
		}
	}
}
