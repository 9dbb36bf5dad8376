package e2e

import (
	"bytes"
	"errors"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/orthant-db/orthant/client"
	"github.com/orthant-db/orthant/internal/test/oracle"
	"github.com/orthant-db/orthant/internal/test/testkit"
)

// run runs the command line against the router, and wants it to succeed or fail and to say something.
func (a api) run(succeeds bool, says string, args ...string) {
	a.t.Helper()
	a.runIn(binDir, succeeds, says, args...)
}

// runIn is run with the program from a directory.
func (a api) runIn(dir string, succeeds bool, says string, args ...string) {
	a.t.Helper()
	out, err := programIn(a.t, dir, "orthant", append(args, "--url", a.url)...).CombinedOutput()
	if (err == nil) != succeeds || !strings.Contains(string(out), says) {
		a.t.Fatalf("orthant %v: %v: %s", args, err, out)
	}
}

func (a api) client() *client.Client {
	c := testkit.Must(client.New([]string{a.url}, client.Options{}))
	a.t.Cleanup(c.Close)
	return c
}

func TestABackupRestoresIntoASmallerCluster(t *testing.T) {
	c, a, _ := startCluster(t)
	m := newModel("shapes", 1, oracle.World{Geo: true, Shapes: true}, map[string]any{"shard_objects": 100}, a)
	for range 8 {
		m.write()
	}
	a.want(201, "PUT", "empty", `{"space":"cartesian","dimensions":["t"],"index":"r0"}`)
	a.want(201, "PUT", "c", `{"space":"cartesian","shard_objects":200}`)
	a.load("c", 1000, gridRow)
	file := filepath.Join(t.TempDir(), "backup")
	truncated := filepath.Join(t.TempDir(), "truncated")
	finish := steadily(a, 1000)
	a.run(true, "empty: 0 saved", "backup", file)
	finish()

	b, _ := startDev(t, 1, "")
	whole := testkit.Must(os.ReadFile(file))
	testkit.OK(t, os.WriteFile(truncated, whole[:len(whole)-4], 0o600))
	b.run(false, "cut short", "restore", truncated)
	b.want(201, "PUT", "shapes", `{}`)
	b.run(false, "--replace", "restore", file)
	b.want(404, "GET", "c", "")
	b.run(true, "replicas lowered from 3 to 1", "restore", "--replace", file)

	m.routers = []api{b}
	testkit.OK(t, m.Check("search", []byte("{}"), b.want(200, "POST", "shapes/search", "").body))
	m.query(t)
	b.want(200, "PUT", "empty", `{"space":"cartesian","dimensions":["t"],"index":"r0"}`)
	var moving []string
	for _, id := range b.post("c/search", `{"limit":100000}`).ids() {
		if id[0] == 'p' {
			moving = append(moving, id)
		}
	}
	testkit.OK(t, distinct(moving, 1000))

	// With the majority gone for good, the last node still has the data.
	c.stop("n0")
	c.stop("n1")
	a.run(false, "catalog", "backup", file)
	if !bytes.Equal(whole, testkit.Must(os.ReadFile(file))) {
		t.Fatal("a failed backup spoiled the older one")
	}
	a.run(true, "shapes: ", "backup", "--stale", file)
	b.run(true, "c: ", "restore", "--replace", "--only", "c", file)
	// A follower may lack the last updates, and with them an object that was between two shards.
	if got := b.post("c/aggregate", "").Count; got < 900 {
		t.Errorf("%d objects were rescued", got)
	}
}

func TestTheCheckCommandFailsUnlessAllIsWell(t *testing.T) {
	c, a, _ := startCluster(t)
	a.want(201, "PUT", "c", `{}`)
	a.load("c", 20, gridRow)
	a.run(true, "no problems found", "check")
	a.run(true, `{"name":"c","objects":20,"shards":1,`, "check", "c", "--json")
	a.run(false, `no collection "d"`, "check", "c", "d")
	c.stop("n2")
	a.run(false, "n2", "check")
}

func TestAMajorityShortOfDiskStopsPutsAndNothingElse(t *testing.T) {
	c, a, _ := startCluster(t)
	a.want(201, "PUT", "c", `{}`)
	a.load("c", 20, gridRow)
	c.stop("n2")
	c.diskReserve = math.MaxInt64
	c.start("n2", 3)
	c.awaitNodes()
	a.load("c", 20, gridRow)
	c.stop("n1")
	c.start("n1", 3)
	for _, digit := range "0123456789" { // each range's leader hears of it in its own time
		path := "c/objects/p" + string(digit)
		testkit.Eventually(t, func() error {
			if r := a.do("PUT", path, `{"point":[1,2]}`); r.status != 503 || !strings.Contains(r.answer().Detail, "has less free disk") {
				return errors.New(r.String())
			}
			return nil
		})
	}
	a.want(200, "DELETE", "c/objects/p19", "")
	if got := a.post("c/aggregate", "").Count; got != 19 {
		t.Errorf("%d objects", got)
	}
	c.stop("n2")
	c.diskReserve = 0
	c.start("n2", 3)
	for _, digit := range "0123456789" { // while n1 is still short
		a.eventually("PUT", "c/objects/p"+string(digit), `{"point":[1,2]}`)
	}
}
