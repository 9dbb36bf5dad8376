//go:build slow

package main

import (
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/orthant-db/orthant/chaos/internal/check"
	"github.com/orthant-db/orthant/chaos/internal/lab"
	"github.com/orthant-db/orthant/chaos/internal/nemesis"
	"github.com/orthant-db/orthant/chaos/internal/report"
	"github.com/orthant-db/orthant/chaos/internal/trial"
	"github.com/orthant-db/orthant/client"
)

func build(t *testing.T) string {
	bin := t.TempDir()
	if err := lab.Build(t.Context(), bin); err != nil {
		t.Fatal(err)
	}
	return bin
}

func runSeed(t *testing.T, o options) *report.Result {
	o.parallel, o.rate, o.out = 1, 150, t.TempDir()
	configs, err := o.configs()
	if err != nil {
		t.Fatal(err)
	}
	configs[0].Bin, configs[0].Progress = o.bin, func(*nemesis.Event) {}
	result, err := trial.Run(t.Context(), configs[0])
	if err != nil {
		t.Fatal(err)
	}
	return result
}

// A bug counts as caught only by a wrong answer or, if it stalls, by a lack of service, not by a run that broke down. Some need a race to
// go their way, so each gets more seeds until it shows. A run ends when it does.
func TestSlowEveryPlantedBugIsCaught(t *testing.T) {
	bin := build(t)
	for name, bug := range bugs {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			shows := check.Violation.WrongAnswer
			if name == stalledLeads {
				shows = func(v check.Violation) bool { return v.Check == check.NameService }
			}
			for seed := uint64(1); seed <= 12; seed++ {
				result := runSeed(t, options{seed: seed, scenario: string(bug.shownBy), bug: name, bin: bin, duration: 30 * time.Second})
				i := slices.IndexFunc(result.Violations, shows)
				if i < 0 {
					t.Log(result)
					continue
				}
				t.Logf("seed %d: %.250s", seed, result.Violations[i])
				for _, evidence := range []string{"report.html", "history.ndjson", "cluster/n1.log", "cluster/n1/data"} {
					if _, err := os.Stat(filepath.Join(result.Dir, evidence)); err != nil {
						t.Error(err)
					}
				}
				return
			}
			t.Error("it was not caught")
		})
	}
}

func TestSlowAVisitLeavesNothingBehind(t *testing.T) {
	t.Parallel()
	var cluster lab.Lab
	defer cluster.Close()
	if err := cluster.Start(t.Context(), lab.Config{Bin: build(t), Dir: t.TempDir(), Fail: func(err error) { t.Error(err) }}); err != nil {
		t.Fatal(err)
	}
	urls := []string{cluster.Routers[0].URL(), cluster.Routers[1].URL()}
	if result := runSeed(t, options{seed: 8, urls: urls, duration: 3 * time.Second}); !result.Passed() {
		t.Fatal(result)
	}
	c, err := client.New(urls, client.Options{})
	if err != nil {
		t.Fatal(err)
	}
	if left, err := c.Collections(t.Context()); err != nil || len(left) > 0 {
		t.Fatalf("left behind: %v, %v", left, err)
	}
}
