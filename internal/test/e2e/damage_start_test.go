package e2e

import (
	"bytes"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"testing"

	"github.com/orthant-db/orthant/internal/test/testkit"
)

// A range reads its outbox when it opens, and the heavy object is in the outbox of its last checkpoint.
func TestTwoReplicasWhoseCheckpointsDoNotOpenAreBothRebuilt(t *testing.T) {
	c := newCluster(t)
	c.cache = 64 // so small that a single id calls for a checkpoint
	c.startNodes(3, 3)
	a := c.router()
	a.want(201, "PUT", "c", `{}`)
	a.putHeavy()
	awaitWhole := func() {
		testkit.Eventually(t, func() error {
			if r := a.check("c"); !r.OK || r.Collections[0].Replicas != 3*(r.Collections[0].Shards+r.Collections[0].Ranges) {
				return fmt.Errorf("got %+v, want 3 sound replicas of each group", r)
			}
			return nil
		})
	}
	awaitWhole() // so all have applied the write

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
	awaitWhole()
	for name, member := range members {
		if got := memberOf(filepath.Join(c.dir, name)); got != member {
			t.Errorf("got the member %s, want %s: the whole node was rebuilt", got, member)
		}
	}
}
