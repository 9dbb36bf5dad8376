package e2e

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"strconv"
	"strings"
	"testing"

	"github.com/orthant-db/orthant/internal/catalog"
	"github.com/orthant-db/orthant/internal/server"
	"github.com/orthant-db/orthant/internal/test/testkit"
)

// Six nodes expect three. The first three to start know none of the seeds, and must not go ahead alone.
func TestTwiceTheExpectedNodesFoundOneCluster(t *testing.T) {
	c := newCluster(t)
	ports := []string{freePort(), freePort(), freePort()}
	for i := range 6 {
		config := c.config(fmt.Sprint("n", i), 3)
		config.Join = nil
		for _, port := range ports {
			config.Join = append(config.Join, "127.0.0.1:"+port)
		}
		if i >= 3 {
			config.GossipPort = testkit.Must(strconv.Atoi(ports[i-3]))
		} else if i > 0 {
			config.Join = append(config.Join, c.nodes["n0"].GossipAddress())
		}
		c.nodes[config.ID] = testkit.Must(server.StartNode(config))
		t.Cleanup(func() { testkit.OK(t, c.nodes[config.ID].Halt()) })
		if i == 2 {
			testkit.Eventually(t, func() error {
				if r := (api{t, c.nodes["n2"].URL()}).want(503, "GET", "/readyz", ""); !strings.Contains(r.answer().Detail, "most of its --join") {
					return fmt.Errorf("got %v", r)
				}
				return nil
			})
		}
	}
	c.awaitNodes()
	if nodes := c.router().want(200, "GET", "/v1/cluster", "").answer().Nodes; len(nodes) != 6 {
		t.Fatalf("the cluster is %v", nodes)
	}
}

func TestDevKeepsItsData(t *testing.T) {
	dir := t.TempDir()
	a, stop := startDev(t, 3, dir)
	a.want(201, "PUT", "c", `{"shard_objects":100}`)
	a.load("c", 500, gridRow)
	stop()
	if _, err := server.StartDev(t.Context(), server.DevConfig{Listen: "127.0.0.1:0", Data: dir, Nodes: 1}); err == nil || !strings.Contains(err.Error(), "more nodes") {
		t.Errorf("fewer nodes gave %v", err)
	}
	a, _ = startDev(t, 3, dir)
	testkit.OK(t, distinct(a.post("c/search", "").ids(), 500))
}

func TestADataDirectoryIsRefusedWithTheReason(t *testing.T) {
	c := newCluster(t)
	c.startNodes(1, 1)
	config := c.config("n0", 1)
	refused := func(config server.NodeConfig, reason string) {
		t.Helper()
		if _, err := server.StartNode(config); err == nil || !strings.Contains(err.Error(), reason) {
			t.Fatalf("got %v, want %q", err, reason)
		}
	}
	refused(config, "another process")
	c.stop("n0")
	config.ID = "other"
	refused(config, `belongs to node "n0"`)
	config.ID = "n0"
	identity := filepath.Join(config.Data, "identity.json")
	testkit.OK(t, os.WriteFile(identity, []byte(`{"format":3}`), 0o600))
	refused(config, "format version 3")
	testkit.OK(t, os.Remove(identity))
	refused(config, "no identity.json")
	refused(c.config("lonely", 0), "--bootstrap-expect")
}

// A formatStatus is what GET /v1/cluster says of an upgrade.
type formatStatus struct {
	Format     int      `json:"format"`
	HeldBackBy []string `json:"held_back_by"`
	Refused    []string `json:"refused"`
}

func (a api) formatStatus() (status formatStatus) {
	testkit.OK(a.t, json.Unmarshal(a.want(200, "GET", "/v1/cluster", "").body, &status))
	return status
}

func (a api) awaitFormat(want formatStatus) {
	testkit.Eventually(a.t, func() error {
		if got := a.formatStatus(); !reflect.DeepEqual(got, want) {
			return fmt.Errorf("got %+v, want %+v", got, want)
		}
		return nil
	})
}

func TestANewClusterHasTheNewestFormatAndAdmitsNewNodes(t *testing.T) {
	c, a, _ := startCluster(t)
	a.awaitFormat(formatStatus{Format: catalog.NewestFormat})
	c.start("n3", 0)
	c.awaitNodes()
}
