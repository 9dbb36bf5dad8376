package e2e

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"testing"
)

// movingLoad keeps clients moving a fixed population to random places while others query it.
func movingLoad(t *testing.T, routers []api, population, queries int) {
	a := routers[0]
	a.want(201, "PUT", "c", `{"space":"cartesian","shard_objects":125}`)
	a.load("c", population, gridRow)
	if shards := a.awaitSplits("c", 125); shards < population/125 {
		t.Fatalf("only %d shards", shards)
	}
	checks := []func(a api) error{
		func(a api) error {
			if r := a.do("POST", "c/aggregate", ""); r.status != 200 || r.answer().Count != population {
				return fmt.Errorf("count: %v", r)
			}
			return nil
		},
		func(a api) error {
			r := a.do("POST", "c/search", `{"return":"ids"}`, "Accept", ndjson)
			ids, err := streamedIDs(bytes.NewReader(r.body))
			return errors.Join(r.err, err, distinct(ids, population))
		},
		listsAll("search", `{"limit":100000,"return":"ids"}`, population),
		listsAll("nearest", fmt.Sprintf(`{"point":[0.5,0.5],"k":%d,"return":"ids"}`, population), population),
	}

	var asked, updates atomic.Int64
	busy := func() bool { return asked.Load() < int64(queries) && !t.Failed() }
	var clients sync.WaitGroup
	for i := range 16 {
		clients.Go(func() {
			random := rand.New(rand.NewPCG(uint64(i), 0))
			for busy() {
				path := fmt.Sprint("c/objects/p", random.IntN(population))
				body := fmt.Sprintf(`{"point":[%v,%v]}`, random.Float64(), random.Float64())
				if r := routers[i%2].do("PUT", path, body); r.status != 200 {
					t.Errorf("update: got %v, want 200", r)
				}
				updates.Add(1)
			}
		})
	}
	for i := range 4 {
		clients.Go(func() {
			for busy() {
				if err := checks[int(asked.Add(1))%len(checks)](routers[i%2]); err != nil {
					t.Error(err)
				}
			}
		})
	}
	clients.Wait()
	t.Logf("%d queries beside %d updates", asked.Load(), updates.Load())
	if updates.Load() < int64(queries)/10 {
		t.Errorf("got %d updates, want at least %d", updates.Load(), queries/10)
	}
}

func listsAll(kind, body string, population int) func(api) error {
	return func(a api) error {
		r := a.do("POST", "c/"+kind, body)
		if r.status != 200 {
			return fmt.Errorf("%s: %v", kind, r)
		}
		return distinct(r.answer().ids(), population)
	}
}

func TestMovingObjectsAreSeenOnce(t *testing.T) {
	_, one, two := startCluster(t)
	movingLoad(t, []api{one, two}, 2000, 300)
}
