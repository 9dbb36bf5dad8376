package e2e

import (
	"fmt"
	"regexp"
	"syscall"
	"testing"

	"github.com/orthant-db/orthant/internal/test/sickdisk"
	"github.com/orthant-db/orthant/internal/test/testkit"
)

var someHalted = regexp.MustCompile(`(?m)^orthant_replicas_halted [1-9]`)

func TestANodeReportsHaltedReplicasUntilTheyRunAgain(t *testing.T) {
	f := newFleet(t, 3)
	router := f.router()
	nodes := f.found(router)
	router.want(201, "PUT", "c", `{}`)
	router.load("c", 100, gridRow)
	sick, others := nodes[0], nodes[1:]
	awaitReports := func(halted bool) {
		t.Helper()
		testkit.Eventually(t, func() error {
			if got := someHalted.Match(sick.want(200, "GET", "/metrics", "").body); got != halted {
				return fmt.Errorf("/metrics: got halted replicas = %v, want %v", got, halted)
			}
			router.eventually("GET", "/v1/cluster", "")
			got := router.clusterStatus().Nodes[0]
			if got.State != "alive" || (got.HaltedReplicas > 0) != halted || (got.NotReady != "") != halted {
				return fmt.Errorf("/v1/cluster: got %+v, want halted replicas = %v", got, halted)
			}
			return nil
		})
	}

	// Without a majority the node cannot replay its log. So it reads that only later, when the disk fails.
	for _, n := range others {
		n.kill()
	}
	disk := sick.restartOnSickDisk()
	sick.awaitUnready("waiting for")
	lift := disk.Impose(&sickdisk.Fault{Calls: sickdisk.Reads, Files: "*.seg", Err: syscall.EIO})
	for _, n := range others {
		n.start()
	}
	sick.awaitUnready("have halted", syscall.EIO.Error())
	awaitReports(true)

	lift()
	sick.eventually("GET", "/readyz", "")
	awaitReports(false)
}
