package e2e

import (
	"context"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/orthant-db/orthant/internal/server"
	"github.com/orthant-db/orthant/internal/test/testkit"
)

// budgetFigure adds up one figure of one budget over the nodes.
func (c *cluster) budgetFigure(figure, budget string) (sum float64) {
	line := regexp.MustCompile(`orthant_budget_` + figure + `\{budget="` + budget + `"\} (\S+)`)
	for name, n := range c.nodes {
		match := line.FindStringSubmatch(string(api{c.t, n.URL()}.want(200, "GET", "/metrics", "").body))
		if match == nil {
			c.t.Fatalf("%s has no metric like %s", name, line)
		}
		sum += testkit.Must(strconv.ParseFloat(match[1], 64))
	}
	return sum
}

// Each shard's share of a search is larger than the nodes' memory for such replies, so the searches wait for each other.
func TestLargeSearchesThatWaitOnNodesStayExactAndLeaveNothingClaimed(t *testing.T) {
	const objects, searches = 1200, 12
	c := newCluster(t)
	for i := range 3 {
		config := c.config(fmt.Sprint("n", i), 3)
		config.CacheBytes = 48 << 20
		config.MemoryBytes = 64 << 20
		n := testkit.Must(server.StartNode(config))
		t.Cleanup(func() { testkit.OK(t, n.Halt()) })
		c.nodes[config.ID] = n
	}
	c.awaitNodes()
	routers := []api{c.router(), c.router()}
	a := routers[0]
	a.want(201, "PUT", "c", `{"space":"cartesian","shard_objects":700}`)
	padding := `,"properties":{"text":"` + strings.Repeat("x", 1500) + `"}}`
	a.load("c", objects, func(i int) string { return strings.TrimSuffix(gridRow(i), "}") + padding })
	a.awaitSplits("c", 700)

	moving, stop := context.WithCancel(t.Context())
	var mover, searchers sync.WaitGroup
	mover.Go(func() {
		for i := 0; moving.Err() == nil; i++ {
			if r := a.do("PUT", "c/objects/p0", fmt.Sprintf(`{"point":[%d,%d]}`, i%2, i%2)); r.status != 200 {
				t.Errorf("a move between shards: got %v, want 200", r)
			}
		}
	})
	for i := range searches {
		searchers.Go(func() {
			r := routers[i%2].do("POST", "c/search", `{"limit":2000}`)
			if got := strings.Count(string(r.body), `"id":`); r.status != 200 || got != objects {
				t.Errorf("search %d: got status %d and %d objects, want 200 and %d", i, r.status, got, objects)
			}
		})
	}
	searchers.Wait()
	stop()
	mover.Wait()

	if got := c.budgetFigure("waits_total", "processors"); got < searches {
		t.Errorf("got %v calls that needed a slot, want at least %d", got, searches)
	}
	testkit.Eventually(t, func() error {
		if bytes, slots := c.budgetFigure("used", "memory"), c.budgetFigure("used", "processors"); bytes != 0 || slots != 0 {
			return fmt.Errorf("got %v bytes and %v slots in use, want none", bytes, slots)
		}
		return nil
	})
}
