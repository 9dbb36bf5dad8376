//go:build slow

package e2e

import (
	"fmt"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/orthant-db/orthant/internal/base/wait"
	"github.com/orthant-db/orthant/internal/test/testkit"
)

// cpuTime returns what a process has used so far, from Linux's count in hundredths of a second.
func (p *process) cpuTime() time.Duration {
	stat, err := os.ReadFile(fmt.Sprintf("/proc/%d/stat", p.cmd.Process.Pid))
	if err != nil {
		p.t.Skip(err)
	}
	fields := strings.Fields(string(stat))
	return time.Duration(testkit.Must(strconv.Atoi(fields[13]))+testkit.Must(strconv.Atoi(fields[14]))) * 10 * time.Millisecond
}

// BenchmarkIdleReplicas reports the share of a core that the busiest of 3 idle nodes uses. Each
// iteration watches them for 5 seconds. Run it with -benchtime 15x: it reports the median, because
// the first 40 seconds hold the load's checkpoints.
//
// TestIdleGroupsSendOnlySharedHeartbeats, in package consensus, tests what keeps the share low.
func BenchmarkIdleReplicas(b *testing.B) {
	f := newLoneFleet(b, 3)
	a := f.router()
	nodes := f.found(a)
	a.want(201, "PUT", "c", `{"space":"cartesian","shard_objects":100}`)
	replicas := 0
	for objects := 10_000; replicas < 200; objects += 500 {
		a.load("c", objects, gridRow)
		replicas = a.awaitSplits("c", 100) + 4 // with the catalog and 3 ranges
	}
	reportIdleShare(b, nodes, slices.Max)
	b.ReportMetric(float64(replicas), "replicas")
}

// reportIdleShare watches the nodes once for each iteration, and reports the median of what combine makes of their processor times.
func reportIdleShare(b *testing.B, nodes []*process, combine func([]time.Duration) time.Duration) {
	const window = 5 * time.Second
	var shares []float64
	for b.Loop() {
		used := make([]time.Duration, len(nodes))
		for i, n := range nodes {
			used[i] = n.cpuTime()
		}
		wait.For(b.Context(), window)
		for i, n := range nodes {
			used[i] = n.cpuTime() - used[i]
		}
		shares = append(shares, 100*combine(used).Seconds()/window.Seconds())
	}
	slices.Sort(shares)
	b.ReportMetric(shares[len(shares)/2], "%core")
	b.ReportMetric(0, "ns/op") // it would only give the window
}

// BenchmarkIdleCollections reports the share of a core that 3 nodes use together for 300 idle collections.
// Run it with -benchtime 19x, for the reason that BenchmarkIdleReplicas gives.
func BenchmarkIdleCollections(b *testing.B) {
	f := newLoneFleet(b, 3)
	a := f.router()
	nodes := f.found(a)
	for i := range 300 {
		name := fmt.Sprint("c", i)
		a.eventually("PUT", name, `{}`)
		a.load(name, 10, gridRow)
	}
	reportIdleShare(b, nodes, func(used []time.Duration) (sum time.Duration) {
		for _, d := range used {
			sum += d
		}
		return sum
	})
}
