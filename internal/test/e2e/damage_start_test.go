package e2e

import (
	"bytes"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/orthant-db/orthant/internal/test/testkit"
)

// awaitWhole waits until each group of the collection c has 3 sound replicas.
func (a api) awaitWhole() {
	a.t.Helper()
	testkit.Eventually(a.t, func() error {
		if r := a.check("c"); !r.OK || r.Collections[0].Replicas != 3*(r.Collections[0].Shards+r.Collections[0].Ranges) {
			return fmt.Errorf("got %+v, want 3 sound replicas of each group", r)
		}
		return nil
	})
}

// A range reads its outbox when it opens, and the heavy object is in the outbox of its last checkpoint.
func TestTwoReplicasWhoseCheckpointsDoNotOpenAreBothRebuilt(t *testing.T) {
	c := newCluster(t)
	c.cache = 64 // so small that a single id calls for a checkpoint
	c.startNodes(3, 3)
	a := c.router()
	a.want(201, "PUT", "c", `{}`)
	a.putHeavy()
	a.awaitWhole() // so all have applied the write

	members := map[string]string{}
	logs := t.TempDir()
	for _, name := range []string{"n0", "n1"} {
		data := filepath.Join(c.dir, name)
		members[name] = memberOf(data)
		c.stop(name)
		testkit.FlipText(t, awaitHeavy(t, data), "needle")
	}
	for name := range members {
		log := testkit.Must(os.Create(filepath.Join(logs, name)))
		t.Cleanup(func() { testkit.OK(t, log.Close()) })
		c.log = slog.New(slog.NewTextHandler(log, nil))
		c.start(name, 3)
		if !testkit.Holds(log.Name(), "opening the checkpoint") {
			t.Fatalf("all checkpoints of %s opened, want one to be damaged", name)
		}
	}
	if r := a.eventually("GET", "c/objects/heavy", ""); !bytes.Contains(r.body, []byte(heavyText)) {
		t.Fatalf("got %.200v, want the object", r)
	}
	a.awaitWhole()
	for name, member := range members {
		if got := memberOf(filepath.Join(c.dir, name)); got != member {
			t.Errorf("got the member %s, want %s: the whole node was rebuilt", got, member)
		}
	}
}

func TestAReplicaWithADamagedHeadIsRebuiltOnTheSameMember(t *testing.T) {
	c := newCluster(t)
	c.startNodes(3, 3)
	a := c.router()
	var measures []string // which the shard's head holds, and which make it long enough for the value log
	for i := range 8 {
		measures = append(measures, fmt.Sprintf(`"needle%d%s"`, i, strings.Repeat("x", 120)))
	}
	a.want(201, "PUT", "c", `{"measures":[`+strings.Join(measures, ",")+`]}`)
	a.awaitWhole()
	data := filepath.Join(c.dir, "n1")
	member := memberOf(data)
	c.stop("n1")
	testkit.FlipText(t, filepath.Join(data, "state", "*.vlog"), "needle")
	c.start("n1", 3)
	a.awaitWhole()
	if got := memberOf(data); got != member {
		t.Errorf("got the member %s, want %s: the whole node was rebuilt", got, member)
	}
}
