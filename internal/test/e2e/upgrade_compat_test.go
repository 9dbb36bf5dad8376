//go:build compat

package e2e

import (
	"bytes"
	"fmt"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/orthant-db/orthant/internal/catalog"
	"github.com/orthant-db/orthant/internal/test/oracle"
	"github.com/orthant-db/orthant/internal/test/testkit"
)

const (
	upgradeDefinition   = `{"space":"cartesian","shard_objects":100}`
	upgradeShardObjects = 100
)

// An upgrade is a cluster on its way from a release to the working tree.
type upgrade struct {
	*fleet
	t        *testing.T
	began    time.Time
	nodes    []*process
	routers  []*process // the first starts as released, and the second as new
	traffic  []*traffic // one for each router
	record   *record
	archived []*model // written only by the release, before its backup
	live     *model   // written in every phase
	joined   *model   // the other side of its joins, and small because the oracle tries every pair
}

func TestCompatAClusterUpgradesNodeByNodeWhileItServes(t *testing.T) {
	released := releasedBin(t)
	u := startReleased(t, released)
	backup := filepath.Join(t.TempDir(), "backup")
	u.routers[0].runIn(released, true, "shapes: ", "backup", backup)

	u.bin = binDir
	u.routers = append(u.routers, u.router())
	u.routers[1].eventually("GET", "/readyz", "")
	u.startTraffic()
	u.verify("a new router with released nodes")
	u.wantHeldBackBy("n0", "n1", "n2")

	// While the versions are mixed, replicas move to a new node and then back to the released one.
	u.restartAsNew(u.nodes[0])
	u.splitAndMerge(0)
	u.nodes = append(u.nodes, u.node(3, t.TempDir()))
	u.routers[0].awaitLayout(3, "n0", "n1", "n2", "n3")
	u.verify("2 released nodes")

	// A node that is killed leaves no tidy files, and hands no group over.
	u.nodes[1].kill()
	u.startAsNew(u.nodes[1])
	u.routers[1].runIn(released, true, "n3 is removed", "node", "drain", "n3")
	u.nodes[3].terminate()
	u.nodes = u.nodes[:3]
	u.splitAndMerge(1)
	u.splitRanges()
	u.verify("1 released node")
	u.wantHeldBackBy("n2")

	u.nodes[2].terminate()
	u.awaitTraffic()
	u.wantHeldBackBy("n2") // which may come back with either release
	u.startAsNew(u.nodes[2])
	u.routers[1].awaitFormat(formatStatus{Format: catalog.NewestFormat})
	u.splitAndMerge(2)
	u.verify("a released router with the newest format")

	u.nodes[0].kill()
	u.awaitTraffic()
	u.wantNoWayBack(released, u.nodes[0])
	u.startAsNew(u.nodes[0])
	u.verify("a released router after a failover in the newest format")

	u.joinAsReleased(released)
	u.verify("a node that was refused until it was upgraded")

	u.traffic[0].stop() // as a load balancer would
	u.restartAsNew(u.routers[0])
	u.traffic[0].start()
	u.verify("all new")

	for _, tr := range u.traffic {
		tr.stop()
	}
	for _, router := range u.routers {
		wantExactly(router.api, "c", u.record.objects)
	}
	u.routers[0].run(true, "no problems found", "check")

	restored, _ := startDev(t, 1, "")
	restored.run(true, "shapes: ", "restore", backup)
	for _, m := range u.archived {
		m.routers = []api{restored}
		wantExactly(restored, m.name, m.Collection)
		m.query(t)
	}
}

// startReleased starts 3 nodes and a router of a release, and fills them.
func startReleased(t *testing.T, released string) *upgrade {
	u := &upgrade{fleet: newLoneFleet(t, 3), t: t, began: time.Now()}
	u.bin = released
	u.routers = []*process{u.router()}
	u.nodes = u.found(u.routers...)
	a := u.routers[0].api

	small := map[string]any{"shard_objects": upgradeShardObjects}
	u.archived = []*model{
		newModel("points", 1, oracle.World{Dimensions: 3}, small, a),
		newModel("shapes", 2, oracle.World{Geo: true, Shapes: true}, small, a),
	}
	u.live = newModel("live", 3, oracle.World{Shapes: true}, small, a)
	for _, m := range u.archived {
		for range 8 {
			m.write() // which also replaces and deletes
		}
		testkit.Eventually(t, func() error {
			if got := u.shards(m.name); got < 3 {
				return fmt.Errorf("%s has %d shards, want at least 3", m.name, got)
			}
			return nil
		})
	}
	u.live.write()
	u.joined = newModel("joined", 4, oracle.World{Shapes: true}, small, a)
	a.load("joined", 20, func(i int) string { return u.joined.newObject(fmt.Sprint("o", i)) })

	a.want(201, "PUT", "c", upgradeDefinition)
	u.record = &record{objects: testkit.Must(oracle.New([]byte(upgradeDefinition)))}
	u.load(400, gridRow)
	a.awaitSplits("c", upgradeShardObjects)
	return u
}

// load writes objects to collection c and to its record.
func (u *upgrade) load(n int, row func(i int) string) {
	u.routers[0].load("c", n, row)
	for i := range n {
		testkit.OK(u.t, u.record.put(row(i)))
	}
}

func (u *upgrade) shards(collection string) int {
	return len(u.routers[0].want(200, "GET", collection+"/shards", "").answer().Shards)
}

func (u *upgrade) startTraffic() {
	for i, name := range []string{"first", "second"} {
		u.load(movers, func(i int) string { return moverRow(name, i, 0.5, 0.5) })
		u.traffic = append(u.traffic, &traffic{api: u.routers[i].api, name: name, record: u.record, population: 2 * movers})
	}
	for _, tr := range u.traffic {
		tr.start()
	}
}

// restartAsNew does to one process what an operator does.
func (u *upgrade) restartAsNew(p *process) {
	p.terminate()
	u.startAsNew(p)
}

func (u *upgrade) startAsNew(p *process) {
	p.bin = binDir
	p.start()
	p.eventually("GET", "/readyz", "")
}

// wantHeldBackBy waits until just these nodes are said to hold the format back. The format never goes
// down, so the wait cannot hide that it rose too early.
func (u *upgrade) wantHeldBackBy(nodes ...string) {
	u.routers[1].awaitFormat(formatStatus{Format: 1, HeldBackBy: nodes})
}

// wantNoWayBack starts the release on the directory of a node that is down. The cluster's format
// relies on its refusal: a node that has once reported a new release must never run an older one.
func (u *upgrade) wantNoWayBack(released string, p *process) {
	var output bytes.Buffer
	cmd := programIn(u.t, released, p.name, p.args...)
	cmd.Stderr = &output
	testkit.OK(u.t, cmd.Start())
	limit := time.AfterFunc(30*time.Second, func() { _ = cmd.Process.Kill() }) // only ends a test that has failed
	defer limit.Stop()
	err := cmd.Wait()
	if err == nil || !strings.Contains(output.String(), "upgrade Orthant") {
		u.t.Fatalf("the release on a migrated directory: got %v and %q, want advice to upgrade", err, &output)
	}
}

var replicasMetric = regexp.MustCompile(`(?m)^orthant_replicas\{.*$`)

// joinAsReleased starts a further node of the release, which must get nothing until it is upgraded.
func (u *upgrade) joinAsReleased(released string) {
	u.bin = released
	late := u.node(4, u.t.TempDir())
	u.bin = binDir
	router := u.routers[1]
	router.awaitFormat(formatStatus{Format: catalog.NewestFormat, Refused: []string{"n4"}})
	router.run(true, "reads this format: n4", "status")

	// An empty member would be the first choice for a new collection.
	u.routers[0].want(201, "PUT", "late", upgradeDefinition)
	u.verify("a released node that tries to join")
	router.awaitLayout(3, "n0", "n1", "n2")
	router.awaitFormat(formatStatus{Format: catalog.NewestFormat, Refused: []string{"n4"}})
	late.want(503, "GET", "/readyz", "")
	held := replicasMetric.FindAllString(string(late.want(200, "GET", "/metrics", "").body), -1)
	holdsSome := func(line string) bool { return !strings.HasSuffix(line, " 0") }
	if len(held) == 0 || slices.ContainsFunc(held, holdsSome) {
		u.t.Fatalf("the released node's metrics: got %q, want 0 replicas of each kind", held)
	}

	u.restartAsNew(late)
	u.nodes = append(u.nodes, late)
	router.awaitLayout(3, "n0", "n1", "n2", "n4")
}

func (u *upgrade) awaitTraffic() {
	for _, tr := range u.traffic {
		tr.awaitMore()
	}
}

// verify ends a phase. The traffic must go on, every router must agree with the oracle, and the
// replicas, whatever their versions, must agree with each other.
func (u *upgrade) verify(phase string) {
	u.awaitTraffic()
	for _, router := range u.routers {
		u.live.routers = []api{router.api}
		u.live.write()
		for _, m := range append([]*model{u.live}, u.archived...) {
			m.routers = []api{router.api}
			wantExactly(router.api, m.name, m.Collection)
			m.query(u.t)
		}
		u.live.join(u.t, u.joined)
		if r := router.check(); !r.OK {
			u.t.Fatalf("%s: check found %v, want no problems", phase, r.Problems)
		}
	}
	u.t.Logf("verified with %s, at %v, after %d writes and %d queries", phase, time.Since(u.began).Round(time.Second),
		u.traffic[0].writes.Load()+u.traffic[1].writes.Load(), u.traffic[0].queries.Load()+u.traffic[1].queries.Load())
}

// wantExactly compares a whole collection with the oracle's.
func wantExactly(a api, collection string, want *oracle.Collection) {
	a.t.Helper()
	const all = `{"limit":100000}`
	if err := want.Check("search", []byte(all), a.want(200, "POST", collection+"/search", all).body); err != nil {
		a.t.Fatalf("all of %s: %v", collection, err)
	}
}

// crowds is how many small squares, away from the other objects, splitAndMerge may fill.
const crowds = 3

// inCrowd maps a point of the unit square into one of the small squares.
func inCrowd(crowd int, x, y float64) (float64, float64) {
	return float64(2+crowd) + x/100, 0.5 + y/100
}

// splitAndMerge fills a small square until its shard splits, and empties it until the heirs merge.
// Movers come and go there all the while.
func (u *upgrade) splitAndMerge(crowd int) {
	const n = 6 * upgradeShardObjects
	id := func(i int) string { return fmt.Sprintf("crowd%d-%d", crowd, i) }
	before := u.shards("c")
	u.load(n, func(i int) string {
		point := reply{body: []byte(gridRow(i))}.answer().Point
		x, y := inCrowd(crowd, point[0], point[1])
		return fmt.Sprintf(`{"id":%q,"point":[%v,%v]}`, id(i), x, y)
	})
	if after := u.routers[1].awaitSplits("c", upgradeShardObjects); after <= before {
		u.t.Fatalf("crowd %d: got %d shards, want more than %d", crowd, after, before)
	}

	merges := u.merges()
	u.routers[1].deleteEach(n, func(i int) string { return "c/objects/" + id(i) })
	for i := range n {
		u.record.delete(id(i))
	}
	testkit.Eventually(u.t, func() error {
		if u.merges() == merges {
			return fmt.Errorf("crowd %d: no shards have merged", crowd)
		}
		return nil
	})
}

var mergesMetric = regexp.MustCompile(`(?m)^orthant_merges_total (\d+)$`)

// merges returns how many merges the nodes have led since they started.
func (u *upgrade) merges() int {
	total := 0
	for _, n := range u.nodes {
		match := mergesMetric.FindSubmatch(n.want(200, "GET", "/metrics", "").body)
		if match == nil {
			u.t.Fatalf("%s/metrics does not match %v", n.url, mergesMetric)
		}
		total += testkit.Must(strconv.Atoi(string(match[1])))
	}
	return total
}

// splitRanges loads enough ids that a directory splits. They lie in one place, and so make no shards.
func (u *upgrade) splitRanges() {
	const n = 12_000
	a := u.routers[0]
	a.want(201, "PUT", "pile", upgradeDefinition)
	before := a.check("pile").Collections[0].Ranges
	a.load("pile", n, func(i int) string { return fmt.Sprintf(`{"id":"%d","point":[0,1]}`, i) })
	testkit.Eventually(u.t, func() error {
		if got := a.check("pile").Collections[0]; got.Ranges <= before || got.Objects != n {
			return fmt.Errorf("pile: got %+v, want %d objects in more than %d ranges", got, n, before)
		}
		return nil
	})
}
