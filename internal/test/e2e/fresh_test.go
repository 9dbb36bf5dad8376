package e2e

import (
	"fmt"
	"slices"
	"testing"

	"github.com/orthant-db/orthant/internal/test/testkit"
)

func TestAFarWriteThroughOneRouterIsTheNextAnswerThroughAnother(t *testing.T) {
	_, writer, reader := startCluster(t)
	writer.want(201, "PUT", "c", `{"space":"cartesian","measures":["m"],"shard_objects":100}`)
	writer.load("c", 1500, gridRow)
	writer.awaitSplits("c", 100)
	far := 1.0
	for i := range 24 {
		far *= 3
		// The query point lies just across an axis from the object, and so in another shard's region.
		x, y := []float64{far, -far}[i%2], []float64{0.02, 0.98}[i/2%2]
		nearest := fmt.Sprintf(`{"point":[%v,%v],"k":1}`, x, 1-y)
		top := fmt.Sprintf(`{"k":1,"score":[{"on":"m","curve":[[0,0],[%v,1]]}]}`, far)
		reader.post("c/nearest", nearest)

		id := fmt.Sprint("far", i)
		writer.want(200, "PUT", "c/objects/"+id, fmt.Sprintf(`{"point":[%v,%v],"properties":{"m":%v}}`, x, y, far))
		if got := reader.post("c/nearest", nearest); !slices.Equal(got.ids(), []string{id}) || got.Stats.Queried == got.Stats.Total {
			t.Fatalf("nearest to %s: %+v", id, got)
		}
		if got := reader.post("c/top", top).ids(); !slices.Equal(got, []string{id}) {
			t.Fatalf("top is %v, want %s", got, id)
		}
	}
}

func TestWritesThatALostLeaderHadOnlyStagedAreInTheNextAnswer(t *testing.T) {
	c, a, _ := startCluster(t)
	a.want(201, "PUT", "c", `{}`)
	for round := 1; round <= 3; round++ {
		leader := a.want(200, "GET", "c/shards", "").answer().Shards[0].Leader
		for i := range 20 {
			a.want(200, "PUT", fmt.Sprint("c/objects/", round, "-", i), `{"point":[1,2]}`)
		}
		c.stop(leader)
		if got := a.post("c/aggregate", "").Count; got != 20*round {
			t.Fatalf("round %d: got %d objects, want %d", round, got, 20*round)
		}
		c.start(leader, 3)
		c.awaitNodes()
	}
}

func TestANameThatIsDroppedAndUsedAgain(t *testing.T) {
	_, one, other := startCluster(t)
	for dims, point := range []string{`[1]`, `[1,2]`, `[1,2,3]`} {
		names := with([]byte(`{"space":"cartesian"}`), "dimensions", []string{"a", "b", "c"}[:dims+1])
		one.want(201, "PUT", "c", names)
		if got := other.post("c/nearest", `{"point":`+point+`}`).ids(); got != nil {
			t.Fatalf("a new collection holds %v", got)
		}
		other.want(200, "PUT", "c/objects/x", `{"point":`+point+`}`)
		one.want(200, "GET", "c/objects/x", "")
		one.want(200, "DELETE", "c", "")
	}
	other.want(404, "PUT", "c/objects/x", `{"point":[1,2,3]}`)
	other.want(404, "POST", "c/aggregate", "")
}

func TestWithoutTheCatalog(t *testing.T) {
	c := newCluster(t)
	c.startNodes(3, 3) // which hold the catalog
	c.start("n3", 0)
	c.start("n4", 0)
	c.awaitNodes()
	old := c.router()
	old.want(201, "PUT", "c", `{"space":"cartesian","replicas":5,"shard_objects":100}`)
	old.load("c", 600, gridRow)
	old.awaitSplits("c", 100)
	old.awaitPublished("c")
	old.want(200, "PUT", "c/objects/far", `{"point":[50,0.02]}`)
	c.stop("n0")
	c.stop("n1")

	for _, a := range []api{old, c.router()} {
		if got := a.post("c/nearest", `{"point":[50,0.98],"k":1}`).ids(); !slices.Equal(got, []string{"far"}) {
			t.Errorf("nearest is %v", got)
		}
		a.load("c", 600, gridRow)
		if got := a.post("c/aggregate", "").Count; got != 601 {
			t.Errorf("%d objects", got)
		}
	}
	old.want(503, "PUT", "c/objects/beyond", `{"point":[-1000,0]}`)
	old.want(404, "GET", "c/objects/beyond", "")

	c.start("n0", 3) // at a new address
	old.eventually("PUT", "c/objects/beyond", `{"point":[-1000,0]}`)
}

func TestAStaleReadNeedsNoMajority(t *testing.T) {
	c, a, _ := startCluster(t)
	a.want(201, "PUT", "c", `{}`)
	a.load("c", 50, gridRow)
	testkit.Eventually(t, func() error { // a stale read sees only what the shard has committed
		if got := a.post("c/aggregate", `{"consistency":"stale"}`).Count; got != 50 {
			return fmt.Errorf("got %d objects, want 50", got)
		}
		return nil
	})
	leader := a.want(200, "GET", "c/shards", "").answer().Shards[0].Leader
	for name := range c.nodes {
		if name != leader {
			c.stop(name)
		}
	}
	if got := a.post("c/aggregate", `{"consistency":"stale"}`).Count; got != 50 {
		t.Errorf("%d objects", got)
	}
	if r := a.want(503, "POST", "c/aggregate?timeout=300ms", ""); r.header.Get("Retry-After") == "" {
		t.Error("no Retry-After")
	}
}
