//go:build slow

package e2e

import (
	"testing"

	"github.com/orthant-db/orthant/internal/test/sickdisk"
)

func TestSlowStatusAndLogsTellOfAHungDisk(t *testing.T) {
	log := changeLog{disks: true}
	f := newFleet(t, 1)
	n := f.found()[0]
	disk := n.restartOnSickDisk()
	n.eventually("GET", "/readyz", "")
	a := startLoggingRouter(t, f.network(), log.logger())
	a.eventually("PUT", "c", `{}`)
	router := []string{""}

	lift := disk.Impose(&sickdisk.Fault{Calls: sickdisk.Syncs, Hang: true})
	t.Cleanup(lift)
	a.do("PUT", "c/objects/a?timeout=1s", `{"point":[1,2]}`) // which gives the disk something to hang on
	log.await(t, router, "a node's disk has stalled n0", "the catalog has no majority", "shards or ranges have no majority c")
	a.run(false, "n0 is not ready: the disk is stalled", "status")
	a.run(false, "n0 has a stalled disk", "status")

	lift()
	log.await(t, router, "a node's disk has recovered n0", "the catalog has a majority again", "all shards and ranges have a majority again")
}
