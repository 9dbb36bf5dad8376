//go:build slow

package e2e

import (
	"syscall"
	"testing"

	"github.com/orthant-db/orthant/internal/server"
	"github.com/orthant-db/orthant/internal/test/testkit"
)

// network lets a router in the test's process join the fleet.
func (f *fleet) network() (network server.Network) {
	for _, port := range f.seeds {
		network.Join = append(network.Join, "127.0.0.1:"+port)
	}
	return network
}

// The command gives up within 3 s, so its output shows that the router answered in that time.
func TestSlowStatusAndLogsTellOfKilledAndFrozenNodes(t *testing.T) {
	var log changeLog
	f := newFleet(t, 3)
	nodes := f.found()
	a := startLoggingRouter(t, f.network(), log.logger())
	a.eventually("PUT", "c", `{}`)
	router := []string{""}
	signal := func(p *process, s syscall.Signal) { testkit.OK(t, p.cmd.Process.Signal(s)) }

	signal(nodes[2], syscall.SIGSTOP)
	a.run(true, "not known: the health of nodes that did not answer: n2", "status")
	log.await(t, router, "a node is down n2")

	nodes[1].kill()
	a.run(false, "no majority: in c, 1 shard", "status")
	late := startLoggingRouter(t, f.network(), testkit.Log())
	late.eventually("GET", "/v1/cluster", "")
	late.wantOutage()
	log.await(t, router, "a node is down n1", "the catalog has no majority", "shards or ranges have no majority c")

	signal(nodes[2], syscall.SIGCONT)
	log.await(t, router, "a node is back n2", "the catalog has a majority again", "all shards and ranges have a majority again")

	signal(nodes[0], syscall.SIGSTOP)
	signal(nodes[2], syscall.SIGSTOP)
	a.run(false, "did not answer: n0, n1, n2", "status")
}
