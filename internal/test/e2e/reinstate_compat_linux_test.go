//go:build compat

package e2e

import (
	"syscall"
	"testing"

	"github.com/orthant-db/orthant/internal/test/sickdisk"
)

// The release gives up its identity after one failed read of a table.
func TestCompatNodesThatAReleaseGaveUpAreReinstated(t *testing.T) {
	f := newLoneFleet(t, 3)
	f.bin = releasedBin(t)
	router := f.router()
	nodes := f.found(router)
	writeOnTwoNodes(router.api, nodes)
	for _, n := range nodes[1:] {
		n.terminate() // which leaves a table
	}
	for _, n := range nodes[1:] {
		member := memberOf(n.data)
		disk := &sickdisk.Disk{Dir: n.data}
		disk.Impose(&sickdisk.Fault{Calls: sickdisk.Reads, Files: "*.sst", Most: 1, Err: syscall.EIO})
		n.startOn(disk)
		awaitSuccessor(t, n.data, member)
		n.kill()
		wantReinstate(t, true, member+" is reinstated", n.data)
	}
	nodes[2].bin = binDir // the directory still suits both
	for _, n := range nodes {
		n.start()
	}
	wantTheWritesOnTwoNodes(router.api)
}
