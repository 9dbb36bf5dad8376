package workload

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/orthant-db/orthant/chaos/internal/await"
	"github.com/orthant-db/orthant/client"
)

// The greedy collection is small enough that 3 runs fit on 2 cores. A router charges a query by its limit, so
// they still fill its budget.
const (
	greedyName   = "greedy"
	greedyPoints = 5_000
	// The bulky objects lie apart from the points, at negative coordinates.
	bulkyObjects = 20
	bulkyBytes   = 100_000
	hugeBytes    = 4 << 20
)

// A volley is some requests that ask for much, within the API's limits, and are all sent at once.
type volley struct {
	name         string
	clients      int
	method, path string
	body         func() io.Reader
	// unread clients take the headers of their answers and no more.
	unread bool
}

func text(body string) func() io.Reader { return func() io.Reader { return strings.NewReader(body) } }

func volleys(stalled io.Reader) []volley {
	const points, bulky = `"region": {"box": {"min": [0, 0], "max": [null, null]}}`, `"region": {"box": {"min": [null, null], "max": [-1, -1]}}`
	searches := slices.Repeat([]string{`{"search": {"limit": 100000, ` + points + `}}`}, 25)
	stalling := func() io.Reader { return io.MultiReader(strings.NewReader(`{"point": [1, `), stalled) }
	return []volley{
		{"unread streams", 48, http.MethodPost, "/search", text(`{}`), true},
		{"stalled senders", 16, http.MethodPut, "/objects/stalled", stalling, true},
		{"batches", 4, http.MethodPost, "/batch", text(`{"queries": [` + strings.Join(searches, ",") + `]}`), false},
		{"nearest queries", 16, http.MethodPost, "/nearest", text(`{"point": [500, 500], "k": 100000}`), false},
		{"huge puts", 4, http.MethodPut, "/objects/huge", text(`{"point": [-2, -2], "properties": ` + padding(hugeBytes) + `}`), false},
		{"pages of bulky objects", 4, http.MethodPost, "/search", text(`{` + bulky + `}`), false},
		// The points lie on a falling line, so none is better than another in both coordinates.
		{"skylines", 2, http.MethodPost, "/skyline", text(`{"criteria": [{"on": "x", "prefer": "min"}, {"on": "y", "prefer": "min"}], ` + points + `}`), false},
	}
}

func padding(bytes int) string { return `{"padding": "` + strings.Repeat("x", bytes) + `"}` }

// Greed is the greedy clients and their collection. Their requests are no part of the history.
type Greed struct {
	driver     *Driver
	collection *client.Collection
	http       *http.Client

	// leave makes the clients that stall or do not read hang up.
	leave   context.CancelFunc
	running sync.WaitGroup

	mu              sync.Mutex
	served, refused int
	wrong           error
}

// PrepareGreed creates and fills the collection of the greedy clients.
func (d *Driver) PrepareGreed(ctx context.Context) (*Greed, error) {
	g := &Greed{driver: d, collection: d.Admin.Collection(greedyName), http: &http.Client{Transport: &http.Transport{DisableKeepAlives: true}}}
	var objects []client.Object
	for i := range greedyPoints {
		objects = append(objects, client.Object{ID: fmt.Sprint(i), Point: []float64{float64(i), float64(greedyPoints - i)}})
	}
	for i := range bulkyObjects {
		objects = append(objects, client.Object{ID: fmt.Sprint("bulky-", i), Point: []float64{-2, float64(-2 - i)}, Properties: []byte(padding(bulkyBytes))})
	}
	return g, await.Success(ctx, "the greedy clients' collection to be filled", func(ctx context.Context) error {
		if _, err := g.collection.Create(ctx, client.Definition{Space: client.Cartesian}); err != nil {
			return err
		}
		report, err := g.collection.PutAll(ctx, slices.Values(objects))
		if err == nil && report.Written != int64(len(objects)) {
			return fmt.Errorf("of %d good rows: %+v", len(objects), report)
		}
		return err
	})
}

// Start sends each volley once, through one router, at even steps over a time. The clients that hold on
// come first, and the others in a random order.
func (g *Greed) Start(ctx context.Context, url string, over time.Duration, random *rand.Rand) {
	staying, leave := context.WithCancel(ctx)
	g.leave = leave
	stalled, sender := io.Pipe()
	context.AfterFunc(staying, func() { _ = sender.CloseWithError(context.Canceled) })
	all := volleys(stalled)
	for i, turn := range random.Perm(len(all)) {
		v, lasting, due := all[i], ctx, over*time.Duration(turn)/time.Duration(len(all))
		if v.unread {
			lasting, due = staying, 0
		}
		for range v.clients {
			g.running.Go(func() {
				if await.Time(lasting, due) == nil {
					g.send(lasting, url, v)
				}
			})
		}
	}
}

func (g *Greed) send(ctx context.Context, url string, v volley) {
	limited, cancel := context.WithTimeout(ctx, await.Limit)
	defer cancel()
	req, err := http.NewRequestWithContext(limited, v.method, url+"/v1/collections/"+greedyName+v.path, v.body())
	if err != nil {
		g.note(v, 0, err)
		return
	}
	req.Header.Set("Content-Type", "application/json")
	if v.unread && v.method == http.MethodPost {
		req.Header.Set("Accept", "application/x-ndjson")
	}
	resp, err := g.http.Do(req)
	if err != nil {
		if ctx.Err() == nil { // or the client has hung up itself
			g.note(v, 0, err)
		}
		return
	}
	defer resp.Body.Close()
	switch {
	case resp.StatusCode >= http.StatusBadRequest:
		reason, _ := io.ReadAll(resp.Body) // the status is enough
		err = fmt.Errorf("%s: %s", resp.Status, reason)
	case v.unread:
		<-limited.Done()
	default:
		_, err = io.Copy(io.Discard, resp.Body)
	}
	g.note(v, resp.StatusCode, err)
}

func (g *Greed) note(v volley, status int, err error) {
	g.mu.Lock()
	defer g.mu.Unlock()
	switch {
	case err == nil:
		g.served++
	case status == http.StatusTooManyRequests || status == http.StatusRequestEntityTooLarge:
		g.refused++
	case g.wrong == nil:
		g.wrong = fmt.Errorf("one of the %s was neither served nor refused by 429 or 413: %w", v.name, err)
	}
}

// Finish waits for the last answers, and counts them. It fails if one was neither a result nor a refusal.
func (g *Greed) Finish() (served, refused int, err error) {
	g.leave()
	g.running.Wait()
	return g.served, g.refused, g.wrong
}

// Drop drops the greedy clients' collection.
func (g *Greed) Drop(ctx context.Context) error {
	return await.Success(ctx, "the greedy clients' collection to be dropped", func(ctx context.Context) error {
		if err := g.collection.Drop(ctx); !errors.Is(err, client.ErrNoCollection) {
			return err
		}
		return nil
	})
}
