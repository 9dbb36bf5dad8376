package e2e

import (
	"encoding/json"
	"fmt"
	"log/slog"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/orthant-db/orthant/client"
	"github.com/orthant-db/orthant/internal/server"
	"github.com/orthant-db/orthant/internal/test/testkit"
)

// A changeLog keeps what is logged at the default level about other nodes and about majorities.
type changeLog struct {
	// disks says to keep the lines on disks too. A busy machine may stall one in any test.
	disks bool

	mu sync.Mutex
	// lines are by the node that logged them, or "" for a router.
	lines map[string][]string
}

func (l *changeLog) logger() *slog.Logger {
	l.lines = map[string][]string{}
	return slog.New(slog.NewJSONHandler(l, nil))
}

func (l *changeLog) Write(text []byte) (int, error) {
	var line struct{ Msg, Node, Peer, Names string }
	_ = json.Unmarshal(text, &line) // other lines may use these keys for other types
	onNode := line.Peer != "" && strings.HasPrefix(line.Msg, "a node ")
	onDisk := line.Peer != "" && strings.HasPrefix(line.Msg, "a node's disk")
	onMajority := strings.HasSuffix(line.Msg, "no majority") || strings.HasSuffix(line.Msg, "majority again")
	if onNode || onDisk && l.disks || onMajority {
		l.mu.Lock()
		defer l.mu.Unlock()
		l.lines[line.Node] = append(l.lines[line.Node], strings.TrimSpace(line.Msg+" "+line.Peer+line.Names))
	}
	return len(text), nil
}

// await waits until each of the processes has logged just the wanted lines, in any order, and clears them.
func (l *changeLog) await(t *testing.T, processes []string, want ...string) {
	t.Helper()
	slices.Sort(want)
	testkit.Eventually(t, func() error {
		l.mu.Lock()
		defer l.mu.Unlock()
		for _, process := range processes {
			if got := slices.Sorted(slices.Values(l.lines[process])); !slices.Equal(got, want) {
				return fmt.Errorf("process %q logged %q, want %q", process, got, want)
			}
		}
		clear(l.lines)
		return nil
	})
}

func startLoggingRouter(t *testing.T, network server.Network, log *slog.Logger) api {
	r := testkit.Must(server.StartRouter(server.RouterConfig{Network: network, Log: log}))
	t.Cleanup(func() {
		httpClient.CloseIdleConnections()
		testkit.OK(t, r.Close())
	})
	return api{t, r.URL()}
}

func (a api) clusterStatus() (status client.Status) {
	a.t.Helper()
	testkit.OK(a.t, json.Unmarshal(a.want(200, "GET", "/v1/cluster", "").body, &status))
	return status
}

// wantOutage checks that the status shows every group of a cluster of 3 nodes with the collection c.
func (a api) wantOutage() {
	a.t.Helper()
	status := a.clusterStatus()
	o := status.NoMajority
	if o == nil || !o.Catalog || len(o.Collections) != 1 || len(o.Collections[0].Shards) != 1 || len(o.Collections[0].Ranges) != 3 || len(status.Unknown) == 0 {
		a.t.Errorf("got %+v and the unknowns %q, want the catalog, 1 shard, 3 ranges and some unknowns", o, status.Unknown)
	}
}

func TestNodesAndRoutersLogEachChangeOnce(t *testing.T) {
	var log changeLog
	c := newCluster(t)
	c.log = log.logger()
	c.startNodes(3, 3)
	a := startLoggingRouter(t, c.network(), c.log)
	a.eventually("PUT", "c", `{}`)
	watchers := []string{"", "n0"}

	c.stop("n2")
	log.await(t, watchers, "a node has shut down n2")
	if status := a.clusterStatus(); status.NoMajority != nil {
		t.Errorf("with 2 nodes of 3, got %+v, want a majority everywhere", status.NoMajority)
	}

	c.stop("n1")
	a.wantOutage()
	log.await(t, watchers, "a node has shut down n1", "the catalog has no majority", "shards or ranges have no majority c")

	c.start("n1", 3)
	log.await(t, watchers, "a node is back n1", "the catalog has a majority again", "all shards and ranges have a majority again")
}

func TestStatusAndLogsShowAFullDisk(t *testing.T) {
	log := changeLog{disks: true}
	c := newCluster(t)
	c.startNodes(1, 1)
	a := startLoggingRouter(t, c.network(), log.logger())
	c.diskReserve = 1 << 60
	c.start("n1", 0)
	log.await(t, []string{""}, "a node's disk is full n1")
	if nodes := a.clusterStatus().Nodes; len(nodes) != 2 || nodes[0].DiskFull || !nodes[1].DiskFull {
		t.Errorf("got %+v, want only n1's disk full", nodes)
	}
}

func TestARouterWithoutTheCatalogSaysWhyTheNodesAreNotReady(t *testing.T) {
	c := newCluster(t)
	c.start("n0", 3)
	a := startLoggingRouter(t, c.network(), testkit.Log())
	testkit.Eventually(t, func() error {
		const want = "n0 is not ready (waiting for the cluster to form"
		if r := a.want(503, "GET", "/v1/cluster", ""); !strings.Contains(r.answer().Detail, want) {
			return fmt.Errorf("got %v, want %q", r, want)
		}
		return nil
	})
}

func TestARemovedNodeIsForgotten(t *testing.T) {
	var log changeLog
	c := newCluster(t)
	c.log = log.logger()
	c.startNodes(1, 1)
	a := c.router()
	c.start("n1", 0)
	awaitPeers := func(want ...string) {
		t.Helper()
		testkit.Eventually(t, func() error {
			if got := identityOf(filepath.Join(c.dir, "n0")).Peers; !slices.Equal(got, want) {
				return fmt.Errorf("n0 stores the peers %q, want %q", got, want)
			}
			return nil
		})
	}
	c.awaitNodes()
	awaitPeers(c.nodes["n1"].GossipAddress())
	c.stop("n1")
	log.await(t, []string{"n0"}, "a node has shut down n1")
	a.want(202, "POST", "/v1/cluster/nodes/n1/drain", "")
	log.await(t, []string{"n0"}, "a node was removed from the cluster n1")
	awaitPeers()
}
