//go:build slow

package e2e

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/orthant-db/orthant/internal/base/wait"
	"github.com/orthant-db/orthant/internal/store"
	"github.com/orthant-db/orthant/internal/test/testkit"
)

// textRow is gridRow with half a kilobyte of text, in which a test can find the object on disk.
func textRow(i int) string {
	return fmt.Sprintf(`%s,"properties":{"text":"row %d.%s"}}`, strings.TrimSuffix(gridRow(i), "}"), i, strings.Repeat("x", 500))
}

// wantRows reads every object, and checks the text of the first n.
func (a api) wantRows(n int, consistency string) {
	a.t.Helper()
	r := a.want(200, "POST", "c/search", `{"limit":100000,"consistency":"`+consistency+`"}`)
	if got := bytes.Count(r.body, []byte(`"text":"row `)); got != n {
		a.t.Fatalf("%d texts, want %d", got, n)
	}
}

func TestSlowFlippedBitsAreNeverServedAndHeal(t *testing.T) {
	nodes, routers := startProcesses(t, "--cache", "1MiB")
	a := routers[0].api
	const population = 4000
	a.want(201, "PUT", "c", `{"space":"cartesian"}`)
	a.load("c", population, textRow)
	members := []string{memberOf(nodes[0].data), memberOf(nodes[1].data), memberOf(nodes[2].data)}

	// In a table, while the node serves. Stopping it first makes Badger write one.
	nodes[0].terminate()
	nodes[0].start()
	nodes[0].eventually("GET", "/readyz", "")
	testkit.FlipText(t, filepath.Join(nodes[0].data, "state", "*.sst"), "rrstar")
	testkit.Eventually(t, func() error {
		a.wantRows(population, "stale")
		if memberOf(nodes[0].data) == members[0] {
			return errors.New("the damage has not been met")
		}
		return nil
	})
	a.awaitNewIdentity(nodes[0].data, members[0])

	// In a segment of the Raft log, and in a manifest.
	for i, flip := range []func(data string){
		func(data string) {
			segments := testkit.Must(filepath.Glob(filepath.Join(data, "log", "*.seg")))
			testkit.Flip(t, segments[len(segments)-1], 100)
		},
		func(data string) { testkit.Flip(t, filepath.Join(data, "state", "MANIFEST"), 1) },
	} {
		n := nodes[i+1]
		n.kill()
		flip(n.data)
		n.start()
		a.awaitNewIdentity(n.data, members[i+1])
		n.eventually("GET", "/readyz", "")
	}
	a.wantRows(population, "strong") // from replicas that have all been rebuilt
}

func TestSlowARollingRestartFailsNoRequest(t *testing.T) {
	nodes, routers := startProcesses(t)
	a := routers[0].api
	a.want(201, "PUT", "c", `{"space":"cartesian","shard_objects":500}`)
	a.load("c", 3000, gridRow)
	a.awaitSplits("c", 500)
	finish := steadily(a, 3000)
	for _, n := range nodes {
		n.terminate()
		n.start()
		n.eventually("GET", "/readyz", "")
	}
	finish()

	// A node that starts alone must not wait for ever for those that are to start after it.
	for _, n := range nodes {
		n.kill()
	}
	for _, n := range nodes {
		n.start()
		n.eventually("GET", "/readyz", "")
	}
}

func TestSlowANodeReturnsAfterALongPartition(t *testing.T) {
	nodes, routers := startProcesses(t)
	a := routers[0].api
	a.want(201, "PUT", "c", `{"space":"cartesian","shard_objects":500}`)
	a.load("c", 400, gridRow)
	awaitState := func(state string) {
		testkit.Eventually(t, func() error {
			if got := a.eventually("GET", "/v1/cluster", "").answer().Nodes[2].State; got != state {
				return fmt.Errorf("n2 is %s", got)
			}
			return nil
		})
	}
	testkit.OK(t, nodes[2].cmd.Process.Signal(syscall.SIGSTOP))
	awaitState("dead")
	forgotten := time.Now().Add(32 * time.Second) // memberlist gossips to the dead for 30
	a.load("c", 3000, gridRow)                    // so it misses splits too
	wait.For(t.Context(), time.Until(forgotten))
	testkit.OK(t, nodes[2].cmd.Process.Signal(syscall.SIGCONT))
	awaitState("alive")

	nodes[0].kill()
	a.load("c", 3400, gridRow) // which needs n2 in every group
	if got := routers[1].post("c/aggregate", "").Count; got != 3400 {
		t.Fatalf("%d objects", got)
	}
}

// smallDisk mounts a file system of its own, which takes root.
func smallDisk(t *testing.T) string {
	dir := t.TempDir()
	if out, err := exec.Command("mount", "-t", "tmpfs", "-o", "size=96m", "tmpfs", dir).CombinedOutput(); err != nil {
		t.Skipf("cannot mount a small disk: %v: %s", err, out)
	}
	t.Cleanup(func() { testkit.OK(t, exec.Command("umount", dir).Run()) })
	return dir
}

func TestSlowAFullDiskRefusesWritesAndServesReads(t *testing.T) {
	f := newFleet(t, 1, "--disk-reserve", "32MiB")
	disk := smallDisk(t)
	n := f.node(0, filepath.Join(disk, "n0"))
	a := f.router()
	a.eventually("PUT", "c", `{"space":"cartesian"}`)
	a.load("c", 1000, textRow)
	filler := testkit.Must(os.Create(filepath.Join(disk, "filler")))
	defer filler.Close()

	testkit.Must(filler.Write(make([]byte, testkit.Must(store.FreeBytes(disk))-24<<20)))
	testkit.Eventually(t, func() error {
		if r := a.do("PUT", "c/objects/x", `{"point":[0,0]}`); r.status != 503 || !strings.Contains(r.answer().Detail, "--disk-reserve") {
			return fmt.Errorf("got %v", r)
		}
		return nil
	})
	a.want(200, "DELETE", "c/objects/p0", "")
	a.wantRows(999, "strong")

	if _, err := filler.Write(make([]byte, 32<<20)); !errors.Is(err, syscall.ENOSPC) {
		t.Fatalf("the disk is not full: %v", err)
	}
	a.want(503, "PUT", "c/objects/x", `{"point":[0,0]}`)
	a.want(200, "DELETE", "c/objects/p1", "") // in the space that the log has reserved
	a.wantRows(998, "strong")

	testkit.OK(t, filler.Truncate(0))
	a.eventually("PUT", "c/objects/x", `{"point":[0,0]}`)
	a.load("c", 2000, textRow)
	a.wantRows(2000, "strong")

	n.kill()
	// A start deletes the log's spare files, and would have their room to start in.
	for _, spare := range testkit.Must(filepath.Glob(filepath.Join(disk, "n0", "log", "*.spare"))) {
		testkit.OK(t, os.Remove(spare))
	}
	if _, err := filler.WriteAt(make([]byte, 96<<20), 0); !errors.Is(err, syscall.ENOSPC) {
		t.Fatalf("the disk is not full: %v", err)
	}
	testkit.OK(t, filler.Truncate(testkit.Must(filler.Stat()).Size()-64<<10)) // room for identity.json
	n.start()
	n.awaitUnready("the disk is full")
	testkit.OK(t, filler.Truncate(0))
	n.eventually("GET", "/readyz", "")
	a.wantRows(2000, "strong")
	n.terminate()
}
