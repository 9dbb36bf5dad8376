package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/orthant-db/orthant/bench/internal/systems"
)

const (
	bystanderObjects = 100
	bystanderPause   = 20 * time.Millisecond
	// aftermath is how long the bystander goes on after a load, whose effects may come late.
	aftermath = time.Second
)

// A bench is a running cluster, and the settings of the run.
type bench struct {
	settings
	cluster   *systems.Orthant
	client    *http.Client
	routerURL string
	nodeURLs  []string
	// collections are those that fill has made.
	collections []string
}

func newBench(s settings, cluster *systems.Orthant) *bench {
	b := &bench{settings: s, cluster: cluster, client: &http.Client{Transport: &http.Transport{}, Timeout: requestTimeout}}
	b.nodeURLs, b.routerURL = cluster.URLs()
	return b
}

// measure runs one load beside the bystander.
func (b *bench) measure(ctx context.Context, l load) (result, error) {
	if err := b.cluster.AwaitQuiet(ctx); err != nil {
		return result{}, err
	}
	nodes, router := b.cluster.Processes()
	for _, p := range append(slices.Clone(nodes), router) {
		if err := p.ResetHighWater(); err != nil {
			return result{}, err
		}
	}
	electionsBefore, err := b.elections(ctx)
	if err != nil {
		return result{}, err
	}
	stop := make(chan struct{})
	served := make(chan service)
	go func() { served <- b.standBy(ctx, stop) }()

	r := result{load: l.name}
	began := time.Now()
	r.outcome, r.failure = l.run(b, ctx)
	r.took = time.Since(began)
	time.Sleep(aftermath)
	close(stop)
	r.small = <-served

	r.routerPeak = router.HighWater()
	if r.routerPeak == 0 {
		return r, errors.New("the router has ended")
	}
	for _, p := range nodes {
		r.nodePeak = max(r.nodePeak, p.HighWater())
	}
	electionsAfter, err := b.elections(ctx)
	r.elections = max(0, electionsAfter-electionsBefore) // a split that was under way before has had its elections
	return r, err
}

// A service is how the bystander's requests fared.
type service struct {
	requests, failures int
	firstFailure       error
	slowest            time.Duration
}

// standBy writes, gets and queries small objects in a collection of its own, one request at a time and
// without retries, until it is stopped.
func (b *bench) standBy(ctx context.Context, stop <-chan struct{}) (s service) {
	for i := 0; ; i++ {
		object := fmt.Sprint(bystander, "/objects/", i%bystanderObjects)
		for _, r := range []request{
			newRequest("PUT", object, fmt.Sprintf(`{"point":[%d,0]}`, i*7%bystanderObjects)),
			newRequest("GET", object, ""),
			post(bystander+"/nearest", `{"point":[0,0]}`),
			post(bystander+"/search", `{}`),
		} {
			select {
			case <-stop:
				return s
			case <-time.After(bystanderPause):
			}
			began := time.Now()
			_, err := b.expect(ctx, r, http.StatusOK)
			s.slowest = max(s.slowest, time.Since(began))
			s.requests++
			if err != nil {
				s.failures++
			}
			if s.firstFailure == nil {
				s.firstFailure = err
			}
		}
	}
}

// elections returns a count that rises with each election that a node wins, but for the first of a new group,
// which is no loss of a leader. Splits and merges make those: as many as the shards that they add, and those
// that they replace. A range's split replaces no shard, but makes one group too.
func (b *bench) elections(ctx context.Context) (int, error) {
	weights := map[string]int{"orthant_raft_elections_total": 1, "orthant_splits_total": -1, "orthant_merges_total": -2}
	total := 0
	for _, url := range b.nodeURLs {
		for name, weight := range weights {
			value, err := b.metric(ctx, url, name)
			if err != nil {
				return 0, fmt.Errorf("reading a node's metrics: %w", err)
			}
			total += weight * int(value)
		}
	}
	for _, name := range b.collections {
		shards, err := b.shards(ctx, name)
		if err != nil {
			return 0, fmt.Errorf("counting the shards of %q: %w", name, err)
		}
		total -= shards
	}
	return total, nil
}

func (b *bench) shards(ctx context.Context, collection string) (int, error) {
	response, err := b.open(ctx, newRequest("GET", collection+"/shards", ""))
	if err != nil {
		return 0, err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return 0, fmt.Errorf("got %s", response.Status)
	}
	var listing struct{ Shards []struct{} }
	err = json.NewDecoder(response.Body).Decode(&listing)
	return len(listing.Shards), err
}

func (b *bench) metric(ctx context.Context, url, name string) (float64, error) {
	req, err := http.NewRequestWithContext(ctx, "GET", url+"/metrics", nil)
	if err != nil {
		return 0, err
	}
	response, err := b.client.Do(req)
	if err != nil {
		return 0, err
	}
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	if err != nil {
		return 0, err
	}
	for line := range strings.Lines(string(text)) {
		if value, found := strings.CutPrefix(line, name+" "); found {
			return strconv.ParseFloat(strings.TrimSpace(value), 64)
		}
	}
	return 0, fmt.Errorf("%s/metrics has no %s", url, name)
}
