package e2e

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/orthant-db/orthant/internal/node/datadir"
	"github.com/orthant-db/orthant/internal/server"
	"github.com/orthant-db/orthant/internal/test/testkit"
)

// A heavy object's page lies in a file of its own kind, so damage to it is damage to one replica.
var heavyText = "needle" + strings.Repeat("x", 1<<20)

func (a api) putHeavy() {
	a.want(200, "PUT", "c/objects/heavy", `{"point":[0.5,0.5],"properties":{"text":"`+heavyText+`"}}`)
}

// awaitHeavy waits until a node has stored the heavy object's page, and returns the files to look in.
func awaitHeavy(t *testing.T, data string) (pattern string) {
	pattern = filepath.Join(data, "state", "*.vlog")
	testkit.Eventually(t, func() error {
		for _, path := range testkit.Must(filepath.Glob(pattern)) {
			if testkit.Holds(path, heavyText) {
				return nil
			}
		}
		return errors.New("the page is not stored")
	})
	return pattern
}

func TestAReplicaWithADamagedPageIsRebuiltAndAnotherAnswers(t *testing.T) {
	c := newCluster(t)
	c.cache = 1 << 20 // too small for the page
	c.startNodes(3, 3)
	a := c.router()
	a.want(201, "PUT", "c", `{}`)
	a.putHeavy()
	for name := range c.nodes {
		awaitHeavy(t, filepath.Join(c.dir, name))
	}
	leader := a.want(200, "GET", "c/shards", "").answer().Shards[0].Leader
	pattern := awaitHeavy(t, filepath.Join(c.dir, leader))
	testkit.FlipText(t, pattern, "needle")
	testkit.Eventually(t, func() error {
		for _, consistency := range []string{"strong", "stale"} {
			if r := a.want(200, "POST", "c/search", `{"consistency":"`+consistency+`"}`); !bytes.Contains(r.body, []byte(heavyText)) {
				t.Fatalf("got %v", r)
			}
		}
		if !testkit.Holds(testkit.Must(filepath.Glob(pattern))[0], heavyText) {
			return errors.New("the replica has not been rebuilt")
		}
		return nil
	})
	a.awaitEven()
}

func TestACheckReportsADamagedRecordAndStartsItsRepair(t *testing.T) {
	testkit.OK(t, build()) // now, or the scrub may find the damage first
	c := newCluster(t)
	c.cache = 1 << 20
	c.startNodes(3, 3)
	a := c.router()
	a.want(201, "PUT", "c", `{}`)
	a.putHeavy()
	follower := "n0" // which no query reads
	if a.want(200, "GET", "c/shards", "").answer().Shards[0].Leader == follower {
		follower = "n1"
	}
	data := filepath.Join(c.dir, follower)
	member := memberOf(data)
	testkit.FlipText(t, awaitHeavy(t, data), "needle")
	a.run(false, "on "+follower+": ", "check")
	testkit.Eventually(t, func() error {
		if r := a.check("c"); !r.OK || r.Collections[0].Replicas != 3*(r.Collections[0].Shards+r.Collections[0].Ranges) {
			return fmt.Errorf("got %+v", r)
		}
		return nil
	})
	if memberOf(data) != member {
		t.Error("the whole node was rebuilt")
	}
}

func TestTheLastNodeOfAClusterThatShrankKeepsItsDamagedFiles(t *testing.T) {
	c := newCluster(t)
	c.startNodes(1, 1)
	c.start("n1", 0)
	c.awaitNodes()
	c.router().run(true, "n0 is removed", "node", "drain", "n0")
	data := filepath.Join(c.dir, "n1")
	member := memberOf(data)
	c.stop("n0")
	c.stop("n1")
	testkit.OK(t, os.RemoveAll(filepath.Join(data, "log")))
	if _, err := server.StartNode(c.config("n1", 0)); err == nil || !strings.Contains(err.Error(), "restore a backup") || memberOf(data) != member {
		t.Fatalf("got %v", err)
	}
}

func TestTheOnlyCopyIsKeptAndTheErrorSaysWhatToDo(t *testing.T) {
	c := newCluster(t)
	c.cache = 1 << 20
	c.startNodes(1, 1)
	a, data := c.router(), filepath.Join(c.dir, "n0")
	a.want(201, "PUT", "c", `{}`)
	a.putHeavy()
	testkit.FlipText(t, awaitHeavy(t, data), "needle")
	testkit.Eventually(t, func() error { // the page may still be in memory
		if r := a.do("GET", "c/objects/heavy", ""); r.answer().Code != "corrupt_data" || !strings.Contains(r.answer().Detail, "restore") {
			return fmt.Errorf("got %v", r)
		}
		return nil
	})
	a.want(200, "PUT", "c/objects/light", `{"point":[1,2]}`)
	a.want(200, "GET", "c/objects/light", "")

	c.stop("n0")
	segment := testkit.Must(filepath.Glob(filepath.Join(data, "log", "*.seg")))[0]
	testkit.Flip(t, segment, 100)
	if _, err := server.StartNode(c.config("n0", 1)); err == nil || !strings.Contains(err.Error(), "restore a backup") {
		t.Fatalf("got %v", err)
	}
	testkit.Flip(t, segment, 100) // so nothing else was changed
	c.start("n0", 1)
	c.router().eventually("GET", "c/objects/light", "")
}

// awaitNewIdentity waits until a node, which was the given member, is another that holds all that it held.
func (a api) awaitNewIdentity(data, member string) {
	a.t.Helper()
	testkit.Eventually(a.t, func() error {
		if identity := identityOf(data); identity.Member == member || identity.Evicted != "" {
			return errors.New("no files have been set aside")
		}
		if _, err := os.Stat(filepath.Join(data, "damaged")); !errors.Is(err, fs.ErrNotExist) {
			return errors.New("the damaged files are still there")
		}
		return nil
	})
	a.awaitEven()
}

func identityOf(data string) (identity datadir.Identity) {
	_ = json.Unmarshal(testkit.Must(os.ReadFile(filepath.Join(data, "identity.json"))), &identity) // the node wrote it
	return identity
}

func memberOf(data string) string { return identityOf(data).Member }

func TestANodeThatLostItsLogReturnsAsANewMember(t *testing.T) {
	c := newCluster(t)
	c.startNodes(3, 3)
	a, data := c.router(), filepath.Join(c.dir, "n1")
	a.want(201, "PUT", "c", `{}`)
	a.want(200, "PUT", "c/objects/x", `{"point":[1,2]}`)
	member := memberOf(data)
	c.stop("n1")
	testkit.OK(t, os.RemoveAll(filepath.Join(data, "log")))
	c.start("n1", 3)
	a.awaitNewIdentity(data, member)
	c.stop("n0")
	a.want(200, "GET", "c/objects/x", "")
}

func TestADataDirectoryInUseOrOfAnotherClusterIsRefused(t *testing.T) {
	ours := newCluster(t)
	theirs := &cluster{t: t, dir: t.TempDir(), label: ours.label, cache: ours.cache, log: ours.log, nodes: map[string]*server.Node{}}
	ours.startNodes(1, 1)
	theirs.start("stray", 1)
	theirs.awaitNodes()
	if _, err := server.StartNode(ours.config("n0", 1)); err == nil || !strings.Contains(err.Error(), "another process is using it") {
		t.Fatalf("got %v", err)
	}

	theirs.stop("stray")
	config := ours.config("stray", 0)
	config.Data = filepath.Join(theirs.dir, "stray")
	log := testkit.Must(os.Create(filepath.Join(t.TempDir(), "log")))
	defer log.Close()
	config.Log = slog.New(slog.NewTextHandler(log, nil))
	stray := testkit.Must(server.StartNode(config))
	defer func() { testkit.OK(t, stray.Halt()) }()
	testkit.Eventually(t, func() error {
		if !testkit.Holds(log.Name(), "belongs to cluster") {
			return errors.New("it has not been refused")
		}
		return nil
	})
	if nodes := ours.router().want(200, "GET", "/v1/cluster", "").answer().Nodes; len(nodes) != 1 || nodes[0].ID != "n0" {
		t.Fatalf("the nodes are %+v", nodes)
	}
}

// awaitUnready waits until /readyz answers 503 with all the texts.
func (a api) awaitUnready(texts ...string) {
	a.t.Helper()
	testkit.Eventually(a.t, func() error {
		r := a.do("GET", "/readyz", "")
		for _, text := range texts {
			if r.status != 503 || !bytes.Contains(r.body, []byte(text)) {
				return fmt.Errorf("/readyz: got %v, want 503 with %q", r, text)
			}
		}
		return nil
	})
}
