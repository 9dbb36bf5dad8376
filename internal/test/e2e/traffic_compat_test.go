//go:build compat

package e2e

import (
	"fmt"
	"math/rand/v2"
	"sync"
	"sync/atomic"

	"github.com/orthant-db/orthant/internal/test/oracle"
	"github.com/orthant-db/orthant/internal/test/testkit"
)

// A record is what collection c must hold: the outcome of every acknowledged write. No two clients
// write the same id, so the order in which they take the lock does not matter.
type record struct {
	mu      sync.Mutex
	objects *oracle.Collection
}

func (r *record) put(row string) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.objects.Put([]byte(row))
}

func (r *record) delete(id string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.objects.Delete(id)
}

// movers is how many objects the traffic through each router keeps moving.
const movers = 8

func moverRow(owner string, i int, x, y float64) string {
	return fmt.Sprintf(`{"id":"%s-mover%d","point":[%v,%v],"properties":{"moves":true}}`, owner, i, x, y)
}

// A traffic is a writer and a reader of collection c that use one router. Any request that fails, and
// any wrong answer, fails the test.
type traffic struct {
	api
	name       string // the start of the ids that it writes
	record     *record
	population int // the movers of all routers

	writes, queries atomic.Int64
	stop            func()
}

// start runs the clients until stop is called. They may then be started again.
func (tr *traffic) start() {
	var stopped atomic.Bool
	var clients sync.WaitGroup
	run := func(done *atomic.Int64, step func(n int) error) {
		clients.Go(func() {
			for !stopped.Load() && !tr.t.Failed() {
				if err := step(int(done.Load())); err != nil {
					tr.t.Errorf("through the %s router: %v", tr.name, err)
				}
				done.Add(1)
			}
		})
	}
	run(&tr.writes, tr.write)
	run(&tr.queries, tr.query)
	tr.stop = func() {
		stopped.Store(true)
		clients.Wait()
	}
	tr.t.Cleanup(tr.stop)
}

// write makes the nth write. Of every 8, 2 add objects and 1 deletes one of them. The other is never
// written again, so that no later write can hide its loss. The rest send a mover far away.
func (tr *traffic) write(n int) error {
	x, y := rand.Float64(), rand.Float64()
	switch n % 8 {
	case 0, 1:
		return tr.put(fmt.Sprintf(`{"id":"%s-%d","box":{"min":[%v,%v],"max":[%v,%v]}}`, tr.name, n, x, y, x+0.02, y+0.02))
	case 2:
		id := fmt.Sprintf("%s-%d", tr.name, n-1)
		if r := tr.do("DELETE", "c/objects/"+id, ""); r.status != 200 {
			return fmt.Errorf("DELETE %s: got %v, want 200", id, r)
		}
		tr.record.delete(id)
		return nil
	case 3:
		x, y = inCrowd(rand.IntN(crowds), x, y)
	}
	return tr.put(moverRow(tr.name, rand.IntN(movers), x, y))
}

// put writes an object and reads it back.
func (tr *traffic) put(row string) error {
	path := "c/objects/" + reply{body: []byte(row)}.answer().ID
	put := tr.do("PUT", path, row)
	if put.status != 200 {
		return fmt.Errorf("PUT %s: got %v, want 200", path, put)
	}
	got := tr.do("GET", path, "")
	if got.status != 200 || got.answer().Version != put.answer().Version {
		return fmt.Errorf("GET %s: got %v, want version %d", path, got, put.answer().Version)
	}
	return tr.record.put(row)
}

// query makes the nth strong query, which must see each mover once.
func (tr *traffic) query(n int) error {
	const filter = `"filter":{"moves":true}`
	switch n % 3 {
	case 0:
		return listsAll("search", `{`+filter+`}`, tr.population)(tr.api)
	case 1:
		return listsAll("nearest", `{"point":[0,0],"k":1000,`+filter+`}`, tr.population)(tr.api)
	}
	if r := tr.do("POST", "c/aggregate", `{`+filter+`}`); r.status != 200 || r.answer().Count != tr.population {
		return fmt.Errorf("aggregate: got %v, want a count of %d", r, tr.population)
	}
	return nil
}

// awaitMore fails the test unless enough further writes and queries succeed.
func (tr *traffic) awaitMore() {
	const enough = 40
	writesBefore, queriesBefore := tr.writes.Load(), tr.queries.Load()
	testkit.Eventually(tr.t, func() error {
		if tr.t.Failed() { // and so the clients have stopped
			tr.t.FailNow()
		}
		writes, queries := tr.writes.Load()-writesBefore, tr.queries.Load()-queriesBefore
		if writes < enough || queries < enough {
			return fmt.Errorf("the %s router served %d writes and %d queries, want %d of each", tr.name, writes, queries, enough)
		}
		return nil
	})
}
