package e2e

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"net"
	"net/http"
	"runtime/pprof"
	"strings"
	"testing"

	"github.com/orthant-db/orthant/internal/test/testkit"
)

func streamedIDs(r io.Reader) (ids []string, err error) {
	for lines := json.NewDecoder(r); ; {
		var line struct{ ID, Left, Right string }
		if err := lines.Decode(&line); errors.Is(err, io.EOF) {
			return ids, nil
		} else if err != nil {
			return ids, err
		}
		ids = append(ids, line.ID+line.Left+" "+line.Right)
	}
}

// paddedRow makes a stream too long for the sockets' buffers, so that it cannot run ahead of its reader.
func paddedRow(i int) string {
	return strings.TrimSuffix(gridRow(i), "}") + `,"properties":{"pad":"` + strings.Repeat("x", 8000) + `"}}`
}

func (a api) openStream(path, body string) *bufio.Reader {
	resp, err := a.open("POST", path, strings.NewReader(body), "Accept", ndjson)
	testkit.OK(a.t, err)
	a.t.Cleanup(func() { _ = resp.Body.Close() })
	r := bufio.NewReader(resp.Body)
	if _, err := r.Peek(1); err != nil || resp.StatusCode != 200 {
		a.t.Fatalf("status %d, %v", resp.StatusCode, err)
	}
	return r
}

func TestAStreamKeepsItsMomentOrAborts(t *testing.T) {
	c, a, _ := startCluster(t)
	const n = 4000
	a.want(201, "PUT", "c", `{"space":"cartesian","shard_objects":600}`)
	a.load("c", n, paddedRow)
	before := a.awaitSplits("c", 600)

	kept := a.openStream("c/search", "")
	broken := a.openStream("c/search", "")
	a.load("c", 3*n, func(i int) string { return fmt.Sprintf(`{"id":"p%d","point":[%v,0.9]}`, i, float64(i)/n) })
	if a.awaitSplits("c", 600) <= before {
		t.Fatal("no shard split")
	}
	ids, err := streamedIDs(kept)
	testkit.OK(t, errors.Join(err, distinct(ids, n)))

	for name := range c.nodes {
		c.stop(name)
	}
	if ids, err := streamedIDs(broken); err == nil {
		t.Fatalf("the stream ended cleanly after %d of %d", len(ids), n)
	}
}

// running waits until this process does or does not have a goroutine in a function.
func running(t *testing.T, function string, want bool) {
	t.Helper()
	testkit.Eventually(t, func() error {
		var stacks bytes.Buffer
		testkit.OK(t, pprof.Lookup("goroutine").WriteTo(&stacks, 1))
		if bytes.Contains(stacks.Bytes(), []byte(function)) != want {
			return fmt.Errorf("%s: running is not %v", function, want)
		}
		return nil
	})
}

// The node's handlers for a join, as they appear in a stack trace.
const (
	servingPair = "node.(*pinCalls).pair"
	servingHold = "node.(*pinCalls).hold"
)

func TestADisconnectionOrADeadlineStopsTheNodes(t *testing.T) {
	a, _ := startDev(t, 1, "")
	a.want(201, "PUT", "c", `{"space":"cartesian"}`)
	// Every pair of these rings has overlapping boxes and does not meet: a join of hours.
	a.load("c", 6000, func(i int) string {
		var ring []string
		for step := range 101 {
			y, x := math.Sincos(float64(step%100) * math.Pi / 50)
			ring = append(ring, fmt.Sprintf("[%.1f,%.1f]", x*float64(1000+i), y*float64(1000+i)))
		}
		return fmt.Sprintf(`{"id":"r%d","geometry":{"type":"LineString","coordinates":[%s]}}`, i, strings.Join(ring, ","))
	})
	const endless = `{"left":"c","right":"c","return":"count"}`
	if r := a.want(503, "POST", "/v1/join?timeout=300ms", endless); !strings.Contains(r.answer().Detail, "timeout") {
		t.Errorf("got %v", r)
	}
	running(t, servingPair, false)

	conn := testkit.Must(net.Dial("tcp", strings.TrimPrefix(a.url, "http://")))
	testkit.OK(t, testkit.Must(http.NewRequest("POST", a.url+"/v1/join?timeout=1h", strings.NewReader(endless))).Write(conn))
	running(t, servingPair, true)
	running(t, servingHold, true)
	testkit.OK(t, conn.Close())
	running(t, servingPair, false)
	running(t, servingHold, false)
}

// pageThroughTrouble pages through n objects while others are added, shards split and a leader is killed.
func pageThroughTrouble(t *testing.T, n int) {
	nodes, routers := startProcesses(t)
	a, limit := routers[0], n/10
	a.want(201, "PUT", "c", fmt.Sprintf(`{"space":"cartesian","shard_objects":%d}`, limit))
	a.load("c", n, gridRow)
	before := a.awaitSplits("c", limit)
	var original, all []string
	var cursor any // null for the first page, and empty after the last
	for page := 0; cursor != ""; page++ {
		got := routers[page%2].post("c/search", with([]byte(fmt.Sprintf(`{"limit":%d,"return":"ids"}`, n/20)), "cursor", cursor))
		for _, id := range got.ids() {
			all = append(all, id)
			if id[0] == 'p' {
				original = append(original, id)
			}
		}
		cursor = got.Next
		if page < 8 {
			a.load("c", n/8, func(i int) string { return strings.Replace(gridRow(i*8+page), `"p`, `"added`, 1) })
		}
		if page == 5 {
			leader := a.want(200, "GET", "c/shards", "").answer().Shards[before-1].Leader
			nodes[leader[1]-'0'].kill()
		}
	}
	testkit.OK(t, errors.Join(distinct(original, n), distinct(all, len(all))))
	if a.awaitSplits("c", limit) <= before {
		t.Error("no shard split")
	}
}

func TestACursorSurvivesSplitsAndFailover(t *testing.T) { pageThroughTrouble(t, 8000) }
