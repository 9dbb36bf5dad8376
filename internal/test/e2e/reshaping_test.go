package e2e

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/orthant-db/orthant/internal/base/wait"
	"github.com/orthant-db/orthant/internal/test/testkit"
)

type checkReport struct {
	OK          bool
	Collections []struct{ Objects, Shards, Ranges, Replicas int }
	Problems    []string
}

func (a api) check(names ...string) (report checkReport) {
	a.t.Helper()
	body := testkit.Must(json.Marshal(map[string][]string{"collections": names}))
	testkit.OK(a.t, json.Unmarshal(a.want(200, "POST", "/v1/check", string(body)).body, &report))
	return report
}

// deleteEach deletes n objects, several at a time.
func (a api) deleteEach(n int, path func(i int) string) {
	a.t.Helper()
	testkit.OK(a.t, wait.FanOut(a.t.Context(), n, 16, func(_ context.Context, i int) error {
		if r := a.do("DELETE", path(i), ""); r.status != 200 {
			return fmt.Errorf("DELETE %s: got %v, want 200", path(i), r)
		}
		return nil
	}))
}

// watch keeps counting and listing a fixed population, and moving its first ids within a square, until stop is called.
func watch(t *testing.T, routers []api, population, movers int, side float64) (stop func()) {
	var done atomic.Bool
	var clients sync.WaitGroup
	for i, a := range routers {
		clients.Go(func() {
			random := rand.New(rand.NewPCG(uint64(i), 0))
			for !done.Load() {
				path := fmt.Sprint("c/objects/p", random.IntN(movers))
				x, y := side*random.Float64(), side*random.Float64()
				put := a.do("PUT", path, fmt.Sprintf(`{"box":{"min":[%v,%v],"max":[%v,%v]}}`, x/2, y/2, x, y))
				if got := a.do("GET", path, ""); put.status != 200 || got.status != 200 || got.answer().Version < put.answer().Version {
					t.Errorf("put %v, then got %v", put, got)
				}
			}
		})
		clients.Go(func() {
			fixed := `"filter":{"fixed":true}`
			for !done.Load() {
				r := a.do("POST", "c/search", `{"return":"ids",`+fixed+`}`, "Accept", ndjson)
				ids, err := streamedIDs(bytes.NewReader(r.body))
				err = errors.Join(err, distinct(ids, population), listsAll("nearest", `{"point":[0,0],"k":9999,`+fixed+`}`, population)(a))
				if r := a.do("POST", "c/aggregate", ""); r.status != 200 || r.answer().Count < population+movers {
					err = errors.Join(err, fmt.Errorf("count: %v", r))
				}
				if err != nil {
					t.Error(err)
				}
			}
		})
	}
	stop = func() {
		done.Store(true)
		clients.Wait()
	}
	t.Cleanup(stop)
	return stop
}

func fixedRow(i int) string {
	return fmt.Sprintf(`{"id":"fixed%d","box":{"min":[%v,0.1],"max":[%v,0.9]},"properties":{"fixed":true}}`, i, float64(i)/10, float64(i+1)/10)
}

func TestRangesSplitAndEmptiedShardsMergeWhileServing(t *testing.T) {
	_, one, two := startCluster(t)
	one.want(201, "PUT", "c", `{"space":"cartesian","shard_objects":200}`)
	one.load("c", 10, fixedRow)
	one.load("c", 5, gridRow)
	stop := watch(t, []api{one, two}, 10, 5, 1)

	// Many ids in one pile grow the directory without making many shards.
	one.load("c", 1200, gridRow)
	shards := one.awaitSplits("c", 200)
	one.want(201, "PUT", "d", `{"space":"cartesian","shard_objects":100}`)
	for n := 5000; n <= 25000; n += 5000 {
		two.load("d", n, func(i int) string { return fmt.Sprintf(`{"id":"%d","point":[0,1]}`, i) })
	}
	testkit.Eventually(t, func() error {
		r := one.check()
		if !r.OK || r.Collections[1].Objects != 25000 {
			t.Fatalf("check: got %+v, want no problems and 25000 objects", r)
		}
		if r.Collections[1].Ranges < 12 {
			return fmt.Errorf("%+v", r)
		}
		return nil
	})

	two.deleteEach(1195, func(i int) string { return fmt.Sprint("c/objects/p", 5+i) })
	testkit.Eventually(t, func() error {
		if now := len(one.want(200, "GET", "c/shards", "").answer().Shards); now > 1 {
			return fmt.Errorf("%d of %d shards are left", now, shards)
		}
		return nil
	})
	stop()
	if r := two.check(); !r.OK || r.Collections[0].Objects != 15 || one.post("c/aggregate", "").Count != 15 {
		t.Fatalf("%+v", r)
	}
}

// A listener notes when a phrase is logged.
type listener struct {
	phrase string
	heard  atomic.Bool
}

func (l *listener) Write(line []byte) (int, error) {
	if bytes.Contains(line, []byte(l.phrase)) {
		l.heard.Store(true)
	}
	return len(line), nil
}

func TestAMergeFreezesNothingWhileARangeIsDown(t *testing.T) {
	c := newCluster(t)
	held := &listener{phrase: "it needs a majority"}
	c.log = slog.New(slog.NewTextHandler(held, nil))
	c.startNodes(3, 3)
	a := c.router()
	a.want(201, "PUT", "c", `{"space":"cartesian","shard_objects":100,"replicas":1}`)
	a.load("c", 110, gridRow)
	a.awaitSplits("c", 100)
	for i := 28; i < 110; i++ { // too few to merge
		a.want(200, "DELETE", fmt.Sprint("c/objects/p", i), "")
	}
	testkit.Eventually(t, func() error { // or a shard might yet move to the node that is to stop
		var counts []int
		for _, n := range a.want(200, "GET", "/v1/cluster", "").answer().Nodes {
			counts = append(counts, n.Replicas)
		}
		if slices.Max(counts) > slices.Min(counts)+1 {
			return fmt.Errorf("replicas: %v", counts)
		}
		return nil
	})
	idle := maps.Clone(c.nodes)
	for _, s := range a.want(200, "GET", "c/shards", "").answer().Shards {
		delete(idle, s.Leader)
	}
	c.stop(slices.Sorted(maps.Keys(idle))[0])
	var deleted atomic.Int64
	_ = wait.FanOut(t.Context(), 28, 28, func(_ context.Context, i int) error { // those in the range that is down fail
		if a.do("DELETE", fmt.Sprint("c/objects/p", i), "").status == 200 {
			deleted.Add(1)
		}
		return nil
	})
	testkit.Eventually(t, func() error {
		if !held.heard.Load() {
			return errors.New("no merge has been held up")
		}
		return nil
	})
	if got := a.post("c/aggregate", "").Count; got != 28-int(deleted.Load()) {
		t.Fatalf("counted %d", got)
	}
}

func TestABoundShrinksAfterDeletes(t *testing.T) {
	c := newCluster(t)
	c.startNodes(1, 1)
	a := c.router()
	a.want(201, "PUT", "c", `{"space":"cartesian"}`)
	a.load("c", 100, gridRow)
	far := `{"region":{"box":{"min":[50,50],"max":[150,150]}}}`
	a.want(200, "PUT", "c/objects/far", `{"point":[100,100]}`)
	a.want(200, "DELETE", "c/objects/far", "")
	testkit.Eventually(t, func() error {
		if a.post("c/aggregate", far).Stats.Queried > 0 {
			return errors.New("the shard is still asked")
		}
		return nil
	})
	a.want(200, "PUT", "c/objects/far", `{"point":[100,100]}`)
	if got := a.post("c/aggregate", far).Count; got != 1 || !a.check().OK {
		t.Fatalf("%d objects are far", got)
	}
}
