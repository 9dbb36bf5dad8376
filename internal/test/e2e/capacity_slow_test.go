//go:build slow

package e2e

import (
	"compress/gzip"
	"encoding/csv"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"syscall"
	"testing"
	"time"

	"github.com/orthant-db/orthant/internal/test/testkit"
)

// cityRows returns the shared cities as the objects p0, p1 and so on.
func cityRows(t *testing.T) (objects []string) {
	file, err := os.Open("../../../../shared/data/cities.csv.gz")
	if err != nil {
		t.Skip(err)
	}
	defer file.Close()
	table := testkit.Must(csv.NewReader(testkit.Must(gzip.NewReader(file))).ReadAll())
	lon, lat := slices.Index(table[0], "lon"), slices.Index(table[0], "lat")
	for i, city := range table[1:] {
		objects = append(objects, fmt.Sprintf(`{"id":"p%d","point":[%s,%s]}`, i, city[lon], city[lat]))
	}
	return objects
}

func TestSlowCitiesOutliveGrowthDeathAndADrain(t *testing.T) {
	cities := cityRows(t)
	city := func(i int) string { return cities[i] }
	f := newFleet(t, 3, "--dead-after", "5s")
	a := f.router()
	nodes := f.found(a)
	a.want(201, "PUT", "c", `{"shard_objects":5000}`)
	a.load("c", len(cities), city)
	t.Logf("%d cities in %d shards", len(cities), a.awaitSplits("c", 5000))
	finish := steadily(a.api, len(cities))

	f.node(3, t.TempDir())
	f.node(4, t.TempDir())
	a.awaitLayout(3, "n0", "n1", "n2", "n3", "n4")
	nodes[0].kill()
	a.awaitLayout(3, "n1", "n2", "n3", "n4")
	a.run(true, "n1 is removed", "node", "drain", "n1")
	nodes[1].terminate()
	a.awaitLayout(3, "n2", "n3", "n4")
	finish()
}

func diskBytes(dir string) (bytes int64) {
	for _, path := range testkit.Must(filepath.Glob(filepath.Join(dir, "*"))) {
		if info, err := os.Stat(path); err == nil {
			bytes += info.Sys().(*syscall.Stat_t).Blocks * 512
		}
	}
	return bytes
}

func TestSlowMovedAndDroppedReplicasGiveTheirSpaceBack(t *testing.T) {
	c := newCluster(t)
	c.cache = 4 << 20
	c.startNodes(1, 1)
	a := c.router()
	a.want(201, "PUT", "c", `{"space":"cartesian"}`)
	a.load("c", 40_000, textRow)
	awaitShrinking := func(name string, databases []string, after func()) {
		var before []int64
		for _, db := range databases {
			before = append(before, diskBytes(filepath.Join(c.dir, name, db)))
		}
		after()
		began := time.Now()
		for i, db := range databases {
			testkit.Eventually(t, func() error {
				if now := diskBytes(filepath.Join(c.dir, name, db)); now > before[i]/4 {
					return fmt.Errorf("%s of %s went from %d to %d bytes", db, name, before[i], now)
				}
				return nil
			})
		}
		t.Logf("%s gave back three quarters of %v bytes in %v", name, before, time.Since(began))
	}
	c.start("n1", 0)
	c.awaitNodes()
	awaitShrinking("n0", []string{"state", "log"}, func() { a.run(true, "n0 is removed", "node", "drain", "n0") })
	a.load("c", 20_000, textRow)
	awaitShrinking("n1", []string{"state", "log"}, func() { a.want(200, "DELETE", "c", "") })
}
