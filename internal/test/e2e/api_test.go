package e2e

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/orthant-db/orthant/internal/test/testkit"
)

var httpClient = &http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: 64}}

// api is one router.
type api struct {
	t   testing.TB
	url string
}

type reply struct {
	status int
	header http.Header
	body   []byte
	err    error
}

func (r reply) String() string { return fmt.Sprintf("%d %.400s (%v)", r.status, r.body, r.err) }

// answer holds the fields of all the API's answers.
type answer struct {
	ID      string
	Version uint64
	Point   []float64
	Results []struct {
		ID, Left, Right string
		Distance        float64
	}
	Next         string
	Count        int
	Objects      int
	Written      int
	Code, Detail string
	Stats        struct {
		Total   int `json:"shards_total"`
		Queried int `json:"shards_queried"`
	}
	Shards []struct {
		Objects  int
		Leader   string
		Replicas []string
	}
	Nodes []struct {
		ID, State, Zone   string
		Replicas, Leaders int
	}
}

func (r reply) answer() (a answer) {
	if err := json.Unmarshal(r.body, &a); err != nil {
		panic(fmt.Sprintf("%v: %v", r, err))
	}
	return a
}

func (a answer) ids() (ids []string) {
	for _, r := range a.Results {
		ids = append(ids, r.ID)
	}
	return ids
}

func (a api) open(method, path string, body io.Reader, headers ...string) (*http.Response, error) {
	if !strings.HasPrefix(path, "/") {
		path = "/v1/collections/" + path
	}
	req := testkit.Must(http.NewRequestWithContext(a.t.Context(), method, a.url+path, body))
	for i := 0; i < len(headers); i += 2 {
		req.Header.Set(headers[i], headers[i+1])
	}
	return httpClient.Do(req)
}

// do sends a request. A path without a leading slash is under /v1/collections/.
func (a api) do(method, path, body string, headers ...string) reply {
	resp, err := a.open(method, path, strings.NewReader(body), headers...)
	if err != nil {
		return reply{err: err}
	}
	defer resp.Body.Close()
	data, err := io.ReadAll(resp.Body)
	return reply{resp.StatusCode, resp.Header, data, err}
}

func (a api) want(status int, method, path, body string, headers ...string) reply {
	a.t.Helper()
	r := a.do(method, path, body, headers...)
	if r.status != status || r.err != nil {
		a.t.Fatalf("%s %s %.300s: got %v, want %d", method, path, body, r, status)
	}
	return r
}

func (a api) post(path, body string) answer {
	a.t.Helper()
	return a.want(200, "POST", path, body).answer()
}

func (a api) eventually(method, path, body string) (r reply) {
	a.t.Helper()
	testkit.Eventually(a.t, func() error {
		r = a.do(method, path, body)
		if r.status/100 != 2 {
			return fmt.Errorf("%s %s: %v", method, path, r)
		}
		return nil
	})
	return r
}

const ndjson = "application/x-ndjson"

func rows(n int, row func(i int) string) string {
	var b bytes.Buffer
	for i := range n {
		b.WriteString(row(i) + "\n")
	}
	return b.String()
}

func (a api) load(collection string, n int, row func(i int) string) {
	a.t.Helper()
	if got := a.want(200, "POST", collection+"/objects", rows(n, row), "Content-Type", ndjson).answer(); got.Written != n {
		a.t.Fatalf("wrote %d of %d", got.Written, n)
	}
}

// gridRow is a point of the unit square. The points are distinct and evenly spread.
func gridRow(i int) string {
	return fmt.Sprintf(`{"id":"p%d","point":[%v,%v]}`, i, float64(i*7919%100003)/100003, float64(i*104729%100019)/100019)
}

// awaitSplits returns the number of shards once none is above the limit.
func (a api) awaitSplits(collection string, limit int) (n int) {
	a.t.Helper()
	testkit.Eventually(a.t, func() error {
		shards := a.eventually("GET", collection+"/shards", "").answer().Shards
		n = len(shards)
		for _, s := range shards {
			if s.Objects > limit {
				return fmt.Errorf("a shard holds %d objects", s.Objects)
			}
		}
		return nil
	})
	return n
}

// awaitPublished waits until the catalog lists every shard of the only collection of a cluster that up to three nodes founded.
func (a api) awaitPublished(collection string) {
	a.t.Helper()
	testkit.Eventually(a.t, func() error {
		shards := a.eventually("GET", collection+"/shards", "").answer().Shards
		nodes := a.eventually("GET", "/v1/cluster", "").answer().Nodes
		replicas := 0
		for _, n := range nodes {
			replicas += n.Replicas
		}
		// Besides the shards there are the ranges and the catalog.
		ranges := a.check(collection).Collections[0].Ranges
		if listed := (replicas-min(3, len(nodes)))/len(shards[0].Replicas) - ranges; listed != len(shards) {
			return fmt.Errorf("the catalog lists %d of %d shards", listed, len(shards))
		}
		return nil
	})
}

// distinct returns an error unless there are n ids, all different.
func distinct(ids []string, n int) error {
	seen := map[string]bool{}
	for _, id := range ids {
		seen[id] = true
	}
	if len(ids) != n || len(seen) != n {
		return fmt.Errorf("%d results with %d ids, want %d", len(ids), len(seen), n)
	}
	return nil
}
