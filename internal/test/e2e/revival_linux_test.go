package e2e

import (
	"fmt"
	"os"
	"syscall"
	"testing"

	"github.com/orthant-db/orthant/internal/test/sickdisk"
	"github.com/orthant-db/orthant/internal/test/testkit"
)

// startOn starts a node that has stopped, on a disk that can be made to fail.
func (p *process) startOn(disk *sickdisk.Disk) {
	p.cmd = programIn(p.t, p.bin, p.name, p.args...)
	p.cmd.Stderr = os.Stderr
	testkit.OK(p.t, disk.Start(p.cmd))
}

// awaitStandby waits until a node says that a failing disk keeps it from starting.
func (p *process) awaitStandby() {
	p.t.Helper()
	p.awaitUnready("keeps trying to start", syscall.EIO.Error())
	p.want(200, "GET", "/healthz", "")
}

// A single node has no other copy to fall back on, so what it answers afterwards is what its disk has kept.
func TestANodeOutlastsAFailingDiskAsTheSameMember(t *testing.T) {
	f := newFleet(t, 1)
	router := f.router()
	n := f.found(router)[0]
	router.want(201, "PUT", "c", `{}`)
	member := memberOf(n.data)
	disk := &sickdisk.Disk{Dir: n.data, PlainReads: true}
	written := 0
	wantAllKept := func() {
		t.Helper()
		n.eventually("GET", "/readyz", "")
		router.eventually("PUT", fmt.Sprint("c/objects/p", written), `{"point":[1,2]}`)
		written++
		for i := range written {
			router.want(200, "GET", fmt.Sprint("c/objects/p", i), "")
		}
		if got := memberOf(n.data); got != member {
			t.Fatalf("the node is member %s, want %s", got, member)
		}
	}
	wantAllKept()
	n.terminate() // which leaves a table

	for _, atStart := range []*sickdisk.Fault{
		{Calls: sickdisk.Reads, Files: "*.sst"},
		{Calls: sickdisk.Reads, Files: "MANIFEST"},
		{Calls: sickdisk.Reads, Files: "*.seg"},
		{Calls: sickdisk.Syncs},
	} {
		atStart.Err = syscall.EIO
		lift := disk.Impose(atStart)
		n.startOn(disk)
		n.awaitStandby()
		lift()
		wantAllKept()
		n.kill()
	}

	n.startOn(disk)
	wantAllKept()
	failWrites := func() (lift func()) {
		lift = disk.Impose(&sickdisk.Fault{Calls: sickdisk.Writes | sickdisk.Syncs, Err: syscall.EIO})
		go router.do("PUT", "c/objects/unknown", `{"point":[1,2]}`)
		n.awaitStandby()
		return lift
	}
	failWrites()()
	wantAllKept()
	defer failWrites()()
	n.terminate()
}
