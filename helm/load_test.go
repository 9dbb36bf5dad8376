package helm

import (
	"context"
	"encoding/json"
	"fmt"
	"strings"
	"sync"
	"testing"
	"time"
)

const (
	places  = "/v1/collections/places"
	seeded  = 2000
	writers = 4
	// Each writer makes at most this many rounds, this far apart.
	maxRounds, roundPause = 5000, 40 * time.Millisecond
)

// A workload writes objects and remembers which were acknowledged. Object i lies at (i, i mod 97).
type workload struct {
	t *testing.T
	api

	mu           sync.Mutex
	acknowledged []bool // by id
}

func objectOf(i int) string { return fmt.Sprintf(`{"id":"%d","point":[%d,%d]}`, i, i, i%97) }

func newWorkload(t *testing.T, a api) *workload {
	w := &workload{t: t, api: a}
	var rows strings.Builder
	for i := range seeded {
		rows.WriteString(objectOf(i) + "\n")
		w.acknowledged = append(w.acknowledged, true)
	}
	_, err := a.call("PUT", places, `{"space":"cartesian","shard_objects":1000}`)
	ok(t, err)
	_, err = a.call("POST", places+"/objects", rows.String(), "Content-Type", "application/x-ndjson")
	ok(t, err)
	return w
}

// round writes a new object, and finds it by a query.
func (w *workload) round() error {
	w.mu.Lock()
	i := len(w.acknowledged)
	w.acknowledged = append(w.acknowledged, false)
	w.mu.Unlock()
	if _, err := w.call("PUT", fmt.Sprint(places, "/objects/", i), objectOf(i)); err != nil {
		return err
	}
	w.mu.Lock()
	w.acknowledged[i] = true
	w.mu.Unlock()
	answer, err := w.call("POST", places+"/nearest", fmt.Sprintf(`{"point":[%d,%d],"k":1}`, i, i%97))
	if err == nil && !strings.Contains(answer, fmt.Sprintf(`"id":"%d"`, i)) {
		w.t.Errorf("object %d was acknowledged, but a query found %s", i, answer)
	}
	return err
}

// unfailing runs fn under load. No request is tried twice, and none may fail.
func (w *workload) unfailing(fn func()) {
	ctx, stop := context.WithCancel(w.t.Context())
	var running sync.WaitGroup
	before := len(w.acknowledged)
	defer func() {
		stop()
		running.Wait()
		rounds := len(w.acknowledged) - before
		w.t.Logf("%d requests under way meanwhile", 2*rounds)
		if rounds < 2*writers {
			w.t.Error("that is too few to show anything")
		}
	}()
	for range writers {
		running.Go(func() {
			for i := 0; i < maxRounds && ctx.Err() == nil; i++ {
				if err := w.round(); err != nil {
					w.t.Errorf("a request failed: %v", err)
					return
				}
				time.Sleep(roundPause)
			}
		})
	}
	fn()
}

// verify waits until the cluster serves, and requires every acknowledged object once and in its place.
func (w *workload) verify() {
	w.t.Helper()
	eventually(w.t, w.round)
	var lines string
	eventually(w.t, func() (err error) {
		lines, err = w.call("POST", places+"/search", "{}", "Accept", "application/x-ndjson")
		return err
	})
	found := make([]int, len(w.acknowledged))
	for line := range strings.Lines(lines) {
		var o struct {
			ID    int `json:"id,string"`
			Point [2]int
		}
		ok(w.t, json.Unmarshal([]byte(line), &o))
		if o.ID >= len(found) || o.Point != [2]int{o.ID, o.ID % 97} {
			w.t.Fatalf("%s was never written", line)
		}
		found[o.ID]++
	}
	for i, times := range found {
		if times > 1 || times == 0 && w.acknowledged[i] {
			w.t.Fatalf("object %d is there %d times", i, times)
		}
	}
}

// awaitNodes waits until the cluster lists just so many nodes, each alive and holding replicas.
func (a api) awaitNodes(t *testing.T, count int) {
	t.Helper()
	eventually(t, func() error {
		answer, err := a.call("GET", "/v1/cluster", "")
		if err == nil && (strings.Count(answer, `"id"`) != count || strings.Count(answer, `"alive"`) != count || strings.Contains(answer, `"replicas":0`)) {
			err = fmt.Errorf("want %d nodes in use, got %s", count, answer)
		}
		return err
	})
}
