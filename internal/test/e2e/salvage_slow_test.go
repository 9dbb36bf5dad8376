//go:build slow

package e2e

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/orthant-db/orthant/internal/test/oracle"
	"github.com/orthant-db/orthant/internal/test/testkit"
)

func TestSlowTwoSurvivorsOfFourAreNeededTogether(t *testing.T) {
	c := newCluster(t)
	c.startNodes(4, 4)
	a := c.router()
	m := newModel("shapes", 3, oracle.World{Shapes: true}, map[string]any{"shard_objects": 100}, a)
	for range 10 {
		m.write()
	}
	a.awaitReplicas()
	for _, name := range []string{"n0", "n3", "n1", "n2"} {
		c.stop(name)
	}
	dirs := []string{filepath.Join(c.dir, "n0"), filepath.Join(c.dir, "n3")}

	// With 3 replicas on 4 nodes, each lacks a quarter of the groups.
	file, outcome := salvageFrom(t, dirs[:1])
	outcome.Failed(t, "--allow-incomplete")
	if _, err := os.Stat(file); err == nil || !strings.Contains(outcome.Stdout, "survives for the") {
		t.Errorf("got a file (%v) or the report %q, want no file, and the gaps named", err, outcome.Stdout)
	}
	m.wantIn(salvageInto(t, 3, dirs...))
}

// The survivor is killed while objects move between shards that split, and while it takes checkpoints.
func TestSlowASurvivorThatWasKilledUnderWritesIsSalvaged(t *testing.T) {
	nodes, routers := startProcesses(t, "--cache", "1MiB")
	a := routers[0].api
	a.want(201, "PUT", "c", `{"space":"cartesian","shard_objects":500}`)
	const movers, batch = 50, 100
	// Round r moves every mover, and notes r in it. It adds a batch of objects, and deletes the first of them.
	mover := func(i int, round int64) string {
		return fmt.Sprintf(`{"id":"m%d","point":[%v,0.5],"properties":{"round":%d}}`, i, float64((int64(i)+17*round)%movers)/movers, round)
	}
	var finished atomic.Int64
	var stop atomic.Bool
	var writer sync.WaitGroup
	writer.Go(func() {
		for round := int64(1); !stop.Load(); round++ {
			first := int(round-1) * batch
			body := rows(movers, func(i int) string { return mover(i, round) }) + rows(batch, func(i int) string { return gridRow(first + i) })
			if a.do("POST", "c/objects", body, "Content-Type", ndjson).status != 200 || a.do("DELETE", fmt.Sprint("c/objects/p", first), "").status != 200 {
				return
			}
			finished.Store(round)
		}
	})
	defer writer.Wait()
	defer stop.Store(true)
	awaitRound := func(round int64) {
		testkit.Eventually(t, func() error {
			if got := finished.Load(); got < round {
				return fmt.Errorf("got to round %d, want %d", got, round)
			}
			return nil
		})
	}
	// Once n0 is gone no commit does without n2, so from then on that has each write, and all that came before.
	awaitRound(10)
	a.awaitReplicas()
	nodes[0].terminate()
	awaitRound(finished.Load() + 30)
	_ = nodes[2].cmd.Process.Kill()
	stop.Store(true)
	for _, p := range []*process{nodes[2], nodes[1], routers[0], routers[1]} {
		p.kill()
	}
	writer.Wait()
	acknowledged := finished.Load()

	fresh := salvageInto(t, 1, nodes[2].data)
	var got struct {
		Results []struct {
			ID         string
			Properties struct{ Round int64 }
		}
	}
	testkit.OK(t, json.Unmarshal(fresh.want(200, "POST", "c/search", `{"limit":100000}`).body, &got))
	rounds := map[string]int64{}
	for _, r := range got.Results {
		rounds[r.ID] = r.Properties.Round
	}
	for i := range movers {
		if round := rounds[fmt.Sprint("m", i)]; round < acknowledged {
			t.Errorf("m%d: got it as of round %d, want at least %d", i, round, acknowledged)
		}
	}
	for i := range int(acknowledged) * batch {
		if _, present := rounds[fmt.Sprint("p", i)]; present != (i%batch != 0) {
			t.Errorf("p%d: got present = %v, want %v", i, present, !present)
		}
	}
}
