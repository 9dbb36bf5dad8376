package e2e

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/orthant-db/orthant/internal/test/testkit"
)

// awaitLayout waits until just the named nodes hold replicas, none over 1.3 times the mean, with
// the given number of copies of every group of collection c.
func (a api) awaitLayout(copies int, names ...string) {
	a.t.Helper()
	began := time.Now()
	testkit.Eventually(a.t, func() error {
		shards := a.eventually("GET", "c/shards", "").answer().Shards
		nodes := a.eventually("GET", "/v1/cluster", "").answer().Nodes
		var holders []string
		total, most := 0, 0
		for _, n := range nodes {
			total += n.Replicas
			most = max(most, n.Replicas)
			if n.Replicas > 0 || n.State == "draining" {
				holders = append(holders, n.ID)
			}
		}
		if !slices.Equal(holders, names) || total%copies != 0 || 10*most*len(names) > 13*total {
			return fmt.Errorf("the nodes are %+v", nodes)
		}
		for _, s := range shards {
			if len(s.Replicas) != copies {
				return fmt.Errorf("a shard is on %v", s.Replicas)
			}
		}
		return nil
	})
	a.t.Logf("the replicas were even on %v after %v", names, time.Since(began).Round(100*time.Millisecond))
}

// steadily moves objects, adds others and counts them, until the returned function is called. That
// then checks that each moved object is where its last write put it.
func steadily(a api, population int) (finish func()) {
	var stop atomic.Bool
	var clients sync.WaitGroup
	var begun, added atomic.Int64
	last := make([]float64, 200)
	run := func(step func()) {
		clients.Go(func() {
			for !stop.Load() && !a.t.Failed() {
				step()
			}
		})
	}
	put := func(id string, x float64) {
		if r := a.do("PUT", "c/objects/"+id, fmt.Sprintf(`{"point":[%v,%v]}`, x, rand.Float64())); r.status != 200 {
			a.t.Errorf("put: %v", r)
		}
	}
	run(func() {
		i := rand.IntN(len(last))
		last[i] = rand.Float64()
		put(fmt.Sprint("p", i), last[i])
		if i%4 == 0 {
			put(fmt.Sprint("added", begun.Add(1)), rand.Float64())
			added.Add(1)
		}
	})
	run(func() {
		least := population + int(added.Load())
		if r := a.do("POST", "c/aggregate", ""); r.status != 200 || r.answer().Count < least || r.answer().Count > population+int(begun.Load()) {
			a.t.Errorf("a count of at least %d gave %v", least, r)
		}
	})
	finish = sync.OnceFunc(func() {
		stop.Store(true)
		clients.Wait()
		for i, x := range last {
			if r := a.do("GET", fmt.Sprint("c/objects/p", i), ""); x != 0 && !a.t.Failed() && (r.status != 200 || r.answer().Point[0] != x) {
				a.t.Errorf("p%d should be at %v: %v", i, x, r)
			}
		}
	})
	a.t.Cleanup(finish)
	return finish
}

func TestAClusterGrowsHealsAndDrains(t *testing.T) {
	const population, shardObjects = 1200, 200
	c := newCluster(t)
	c.deadAfter = 5 * time.Second
	c.startNodes(3, 3)
	a := c.router()
	a.want(201, "PUT", "c", fmt.Sprintf(`{"space":"cartesian","shard_objects":%d}`, shardObjects))
	a.load("c", population, gridRow)
	a.awaitSplits("c", shardObjects)
	finish := steadily(a, population)

	if r := a.want(409, "POST", "/v1/cluster/nodes/n0/drain", ""); !strings.Contains(r.answer().Detail, "3 replicas") {
		t.Errorf("got %v", r)
	}
	c.start("n3", 0)
	c.start("n4", 0)
	a.awaitLayout(3, "n0", "n1", "n2", "n3", "n4")
	c.stop("n0")
	a.awaitLayout(3, "n1", "n2", "n3", "n4")
	a.run(true, "n1 is removed", "node", "drain", "n1")
	c.stop("n1")
	a.awaitLayout(3, "n2", "n3", "n4")

	// The node that was given up for dead returns with its old disk, and a new router finds the catalog where it now is.
	c.start("n0", 3)
	c.router().awaitLayout(3, "n0", "n2", "n3", "n4")
	c.stop("n2")
	finish()
}

func TestOneNodeGrowsToThreeAndMayThenBeLost(t *testing.T) {
	c := newCluster(t)
	c.startNodes(1, 1)
	a := c.router()
	a.want(201, "PUT", "c", `{"space":"cartesian","shard_objects":200}`)
	a.load("c", 1000, gridRow)
	a.want(400, "PATCH", "c", `{"replicas":3}`)
	a.want(409, "POST", "/v1/cluster/nodes/n0/drain", "")
	a.want(404, "POST", "/v1/cluster/nodes/n9/drain", "")
	finish := steadily(a, 1000)
	c.start("n1", 0)
	c.start("n2", 0)
	c.awaitNodes()
	a.want(200, "PATCH", "c", `{"replicas":3}`)
	a.want(400, "PATCH", "c", `{"replicas":2}`)
	a.awaitLayout(3, "n0", "n1", "n2")
	a.awaitEven()
	c.stop("n0")
	finish()
	a.want(201, "PUT", "d", `{}`)
}

func TestANodeCountsAsAliveOnceItIsReady(t *testing.T) {
	c := newCluster(t)
	c.startNodes(1, 1)
	lister, drainer := c.router(), c.router()
	c.start("n1", 0)
	c.awaitNodes()
	if nodes := lister.want(200, "GET", "/v1/cluster", "").answer().Nodes; len(nodes) != 2 || nodes[1].State != "alive" {
		t.Errorf("the nodes are %+v", nodes)
	}
	drainer.want(202, "POST", "/v1/cluster/nodes/n0/drain", "")
}

// awaitEven waits until every node holds every group, as three nodes with three replicas do.
func (a api) awaitEven() {
	testkit.Eventually(a.t, func() error {
		nodes := a.eventually("GET", "/v1/cluster", "").answer().Nodes
		if len(nodes) != 3 || nodes[0].Replicas != nodes[1].Replicas || nodes[1].Replicas != nodes[2].Replicas {
			return fmt.Errorf("the nodes are %+v", nodes)
		}
		return nil
	})
}

func TestANodeThatLostItsDiskDoesNotVoteAndIsRefilled(t *testing.T) {
	c, a, _ := startCluster(t)
	a.want(201, "PUT", "c", `{}`)
	c.stop("n2")
	a.want(200, "PUT", "c/objects/x", `{"point":[1,2]}`) // held by n0 and n1 alone
	c.stop("n1")
	c.stop("n0")
	testkit.OK(t, os.RemoveAll(filepath.Join(c.dir, "n1")))
	c.start("n2", 3)
	c.start("n1", 3)
	// n2 and an empty n1 would be a majority that has never heard of x.
	a = c.router()
	a.want(503, "GET", "c/objects/x?timeout=4s", "")

	c.start("n0", 3)
	c.awaitNodes()
	a.awaitEven()
	c.stop("n0")
	a.want(200, "GET", "c/objects/x", "")
}
