package e2e

import (
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/orthant-db/orthant/internal/test/testkit"
)

// The load splits shards and, with so small a cache, checkpoints all the time, so the kills land in the middle of both.
func TestKillingAllNodesInALoadLosesNothingAcknowledged(t *testing.T) {
	nodes, routers := startProcesses(t, "--cache", "1MiB")
	routers[0].want(201, "PUT", "c", `{"space":"cartesian","shard_objects":1500}`)
	const batch = 250
	var mu sync.Mutex
	var acknowledged []int
	var next atomic.Int64
	for round := 1; round <= 3; round++ {
		var stop atomic.Bool
		var writers sync.WaitGroup
		for w := range 4 {
			writers.Go(func() {
				for !stop.Load() {
					first := int(next.Add(batch)) - batch
					body := rows(batch, func(i int) string { return gridRow(first + i) })
					if routers[w%2].do("POST", "c/objects", body, "Content-Type", ndjson).status == 200 {
						mu.Lock()
						acknowledged = append(acknowledged, first)
						mu.Unlock()
					}
				}
			})
		}
		testkit.Eventually(t, func() error {
			mu.Lock()
			defer mu.Unlock()
			if len(acknowledged) < 30*round {
				return errors.New("too little is loaded")
			}
			return nil
		})
		for _, n := range nodes {
			_ = n.cmd.Process.Kill()
		}
		stop.Store(true)
		for _, n := range nodes {
			n.kill()
			n.start()
		}
		writers.Wait()
	}

	routers[1].awaitSplits("c", 1500)
	ids := routers[1].post("c/search", `{"limit":100000,"return":"ids"}`).ids()
	testkit.OK(t, distinct(ids, len(ids)))
	slices.Sort(ids)
	for _, first := range acknowledged {
		for i := first; i < first+batch; i++ {
			if _, found := slices.BinarySearch(ids, fmt.Sprint("p", i)); !found {
				t.Fatalf("p%d was acknowledged and is lost", i)
			}
		}
		routers[0].want(200, "GET", fmt.Sprint("c/objects/p", first), "")
	}
	// Writing every id again adds nothing only if the directory and the shards agree.
	routers[0].load("c", int(next.Load()), gridRow)
	if got := routers[1].post("c/aggregate", "").Count; got != int(next.Load()) {
		t.Fatalf("%d objects, want %d", got, next.Load())
	}
}

func TestAnyOneNodeMayDie(t *testing.T) {
	nodes, routers := startProcesses(t)
	a := routers[0]
	a.want(201, "PUT", "c", `{"space":"cartesian","shard_objects":200}`)
	total := 4000
	a.load("c", total, gridRow)
	a.awaitSplits("c", 200)
	for i, n := range nodes {
		n.kill()
		killed := time.Now()
		// These need every directory range and every shard. The router rides out the elections.
		total += 400
		a.load("c", total, gridRow)
		if got := routers[1].post("c/aggregate", "").Count; got != total {
			t.Fatalf("%d objects, want %d", got, total)
		}
		t.Logf("reads and writes of all groups were done %v after n%d was killed", time.Since(killed).Round(time.Millisecond), i)
		if state := a.want(200, "GET", "/v1/cluster", "").answer().Nodes[i].State; state != "dead" {
			t.Errorf("n%d is %s", i, state)
		}
		a.awaitSplits("c", 200)
		n.start()
		n.eventually("GET", "/readyz", "")
	}
}

func TestSIGTERMHandsOverAndExitsCleanly(t *testing.T) {
	nodes, routers := startProcesses(t)
	routers[0].want(201, "PUT", "c", `{}`)
	for _, p := range []*process{nodes[0], routers[1]} {
		testkit.OK(t, p.cmd.Process.Signal(syscall.SIGTERM))
		testkit.OK(t, p.cmd.Wait())
		p.cmd = nil
	}
	routers[0].load("c", 100, gridRow)
}
