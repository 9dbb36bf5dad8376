//go:build slow

package e2e

import (
	"slices"
	"syscall"
	"testing"
	"time"

	"github.com/orthant-db/orthant/internal/test/testkit"
)

// BenchmarkFailover loses each node in turn, and times a write that needs every range and every shard.
// A killed node refuses connections, and a frozen one is silent. Run it with -benchtime 9x.
func BenchmarkFailover(b *testing.B) {
	b.Run("killed", func(b *testing.B) { timeFailovers(b, syscall.SIGKILL) })
	b.Run("frozen", func(b *testing.B) { timeFailovers(b, syscall.SIGSTOP) })
}

func timeFailovers(b *testing.B, signal syscall.Signal) {
	const objects = 2000
	f := newLoneFleet(b, 3)
	router := f.router()
	nodes := f.found(router)
	router.want(201, "PUT", "c", `{"space":"cartesian","shard_objects":200}`)
	router.load("c", objects, gridRow)
	router.awaitSplits("c", 200)
	var pauses []time.Duration
	for b.Loop() {
		victim := nodes[len(pauses)%len(nodes)]
		router.load("c", objects, gridRow)
		testkit.OK(b, victim.cmd.Process.Signal(signal))
		lost := time.Now()
		router.load("c", objects, gridRow)
		pauses = append(pauses, time.Since(lost).Round(time.Millisecond))
		victim.kill()
		victim.start()
		victim.eventually("GET", "/readyz", "")
	}
	slices.Sort(pauses)
	b.Logf("writes resumed after %v", pauses)
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(pauses[len(pauses)/2].Seconds(), "median-s")
}
