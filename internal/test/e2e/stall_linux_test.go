package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/orthant-db/orthant/internal/test/sickdisk"
	"github.com/orthant-db/orthant/internal/test/testkit"
)

// restartOnSickDisk restarts a node so that faults can be imposed on its disk.
func (p *process) restartOnSickDisk() *sickdisk.Disk {
	disk := &sickdisk.Disk{Dir: testkit.Must(filepath.EvalSymlinks(p.data))}
	p.kill()
	p.cmd = programIn(p.t, p.bin, p.name, p.args...)
	p.cmd.Stderr = os.Stderr
	testkit.OK(p.t, disk.Start(p.cmd))
	return disk
}

var someLeads = regexp.MustCompile(`(?m)^orthant_leaders\{.*\} [1-9]`)

func (p *process) leads() bool { return someLeads.Match(p.do("GET", "/metrics", "").body) }

func (p *process) awaitStall() {
	testkit.Eventually(p.t, func() error {
		if r := p.do("GET", "/readyz", ""); r.status != 503 || !strings.Contains(string(r.body), "the disk is stalled") {
			return fmt.Errorf("/readyz: got %v, want a stall", r)
		}
		return nil
	})
}

// How soon service resumes is for the chaos harness to judge. Here it must resume while the fault lasts.
func TestANodeWhoseDiskStallsLosesItsLeadsAndSaysSo(t *testing.T) {
	f := newFleet(t, 3)
	a := f.router()
	nodes := f.found(a)
	disks := map[*process]*sickdisk.Disk{}
	for _, n := range nodes {
		disks[n] = n.restartOnSickDisk()
	}
	a.eventually("PUT", "c", `{"space":"cartesian","shard_objects":100}`)
	a.load("c", 500, gridRow)

	for name, fault := range map[string]*sickdisk.Fault{
		"hung":    {Calls: sickdisk.Syncs, Hang: true},
		"lagging": {Calls: sickdisk.Syncs, Delay: 130 * time.Millisecond},
		"slow":    {Calls: sickdisk.Syncs, Delay: 700 * time.Millisecond},
	} {
		var sick *process
		for _, n := range nodes {
			n.eventually("GET", "/readyz", "")
			if n.leads() {
				sick = n
			}
		}
		lift := disks[sick].Impose(fault)
		t.Cleanup(lift)
		for i := range 20 { // the first of them are under way when the leaders resign
			a.eventually("PUT", fmt.Sprint("c/objects/p", i*25), gridPlace(i))
		}
		if name != "lagging" {
			sick.awaitStall()
		}
		testkit.Eventually(t, func() error {
			if sick.leads() {
				return fmt.Errorf("the node with the %s disk still leads", name)
			}
			return nil
		})
		a.eventually("PUT", name, `{}`)
		if got := a.post("c/aggregate", "").Count; got != 500 {
			t.Errorf("with a %s disk: got %d objects, want 500", name, got)
		}
		lift()
	}

	// With no better disk to turn to, the leaders stay and serve reads.
	for _, n := range nodes {
		n.eventually("GET", "/readyz", "")
	}
	a.post("c/aggregate", "")
	var lifts []func()
	for _, n := range nodes {
		lifts = append(lifts, disks[n].Impose(&sickdisk.Fault{Calls: sickdisk.Syncs, Delay: 500 * time.Millisecond}))
	}
	for _, n := range nodes {
		n.awaitStall()
	}
	if got := a.post("c/aggregate", "").Count; got != 500 {
		t.Errorf("with all disks slow: got %d objects, want 500", got)
	}
	for _, lift := range lifts {
		lift()
	}
	a.eventually("PUT", "c/objects/p0", gridPlace(0))
	if report := a.check(); !report.OK {
		t.Errorf("the check found %+v", report)
	}
}

func gridPlace(i int) string { return fmt.Sprintf(`{"point":[%d,%d]}`, i, 20-i) }
