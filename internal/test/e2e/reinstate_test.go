package e2e

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/orthant-db/orthant/internal/test/testkit"
)

func wantReinstate(t *testing.T, succeeds bool, says, data string, args ...string) {
	t.Helper()
	out, err := program(t, "node", append([]string{"reinstate", "--data", data}, args...)...).CombinedOutput()
	if (err == nil) != succeeds || !strings.Contains(string(out), says) {
		t.Fatalf("reinstate %v: got %v after %q, want success = %v and %q", args, err, out, succeeds, says)
	}
}

// condemn marks a stopped node's state as damaged, as if a table had long been unreadable.
func condemn(t *testing.T, data string) {
	writeVerdict(t, data, "000001.sst is damaged: it has been unreadable for 5m0s, on a disk that otherwise works: input/output error")
}

func writeVerdict(t *testing.T, data, verdict string) {
	testkit.OK(t, os.WriteFile(filepath.Join(data, "state", "DAMAGED"), []byte(verdict), 0o600))
}

// awaitSuccessor waits until a node has set a member's databases aside, and made new ones.
func awaitSuccessor(t *testing.T, data, member string) {
	t.Helper()
	testkit.Eventually(t, func() error {
		if identity := identityOf(data); identity.Member == member || !identity.HasStores {
			return errors.New("the node has not given up its identity")
		}
		return nil
	})
}

func asideOf(data, member string) string {
	return filepath.Join(data, "damaged", filepath.Base(member))
}

// writeOnTwoNodes leaves 200 objects in the collection c, half of them only on n1 and n2.
func writeOnTwoNodes(a api, nodes []*process) {
	a.want(201, "PUT", "c", `{}`)
	a.load("c", 100, gridRow)
	nodes[0].terminate()
	for i := 100; i < 200; i++ {
		a.eventually("PUT", fmt.Sprint("c/objects/p", i), `{"point":[1,2]}`)
	}
}

func wantTheWritesOnTwoNodes(a api) {
	a.eventually("GET", "c/objects/p0", "")
	for i := range 200 {
		a.want(200, "GET", fmt.Sprint("c/objects/p", i), "")
	}
	a.eventually("PUT", "c/objects/later", `{"point":[1,2]}`)
}

func TestReinstatingTwoOfThreeNodesBringsEveryWriteBack(t *testing.T) {
	f := newFleet(t, 3)
	router := f.router()
	nodes := f.found(router)
	writeOnTwoNodes(router.api, nodes)
	n1, n2 := nodes[1], nodes[2]
	members := map[*process]string{n1: memberOf(n1.data), n2: memberOf(n2.data)}
	successors := map[*process]string{}
	n1.kill()
	n2.kill()
	condemn(t, n1.data)
	segment := testkit.Must(filepath.Glob(filepath.Join(n2.data, "log", "*.seg")))[0]
	testkit.Flip(t, segment, 100)
	for _, n := range nodes {
		n.start()
	}
	for n, member := range members {
		awaitSuccessor(t, n.data, member)
		successors[n] = memberOf(n.data)
		n.awaitUnready("waiting for")
	}

	wantReinstate(t, false, "another process is using it", n1.data)
	n1.kill()
	n2.kill()
	wantReinstate(t, false, "really damaged", n2.data)
	testkit.Flip(t, filepath.Join(asideOf(n2.data, members[n2]), "log", filepath.Base(segment)), 100)
	for n, member := range members {
		wantReinstate(t, true, member+" is reinstated", n.data)
		wantReinstate(t, true, member+" has the directory already", n.data)
		n.start()
	}
	wantTheWritesOnTwoNodes(router.api)
	for n, member := range members {
		n.eventually("GET", "/readyz", "")
		router.awaitNewIdentity(n.data, successors[n]) // whose files are deleted, since no group lists it
		if got := memberOf(n.data); got != member {
			t.Errorf("got member %s, want %s", got, member)
		}
	}
	router.run(true, "", "check")
}

func TestASuccessorThatHoldsReplicasIsSetAsideOnlyByForce(t *testing.T) {
	c := newCluster(t)
	c.startNodes(3, 3)
	a, data := c.router(), filepath.Join(c.dir, "n1")
	former := memberOf(data)
	c.stop("n1")
	condemn(t, data)
	kept := t.TempDir() // the node deletes its own once it is refilled
	for _, name := range []string{"log", "state"} {
		testkit.OK(t, os.CopyFS(filepath.Join(kept, name), os.DirFS(filepath.Join(data, name))))
	}
	c.start("n1", 3)
	a.awaitNewIdentity(data, former)
	successor := memberOf(data)
	c.stop("n1")
	testkit.OK(t, os.CopyFS(asideOf(data, former), os.DirFS(kept)))

	wantReinstate(t, false, "has begun to replace "+former, data)
	wantReinstate(t, false, "--force needs --member", data, "--force")
	wantReinstate(t, true, former+" is reinstated", data, "--member", filepath.Base(former), "--force")
	wantReinstate(t, true, former+" has the directory already", data, "--member", former, "--force")
	wantReinstate(t, true, successor+" is reinstated", data, "--member", successor, "--force")
}

func TestALoneNodeThatWasCondemnedByMistakeIsReinstatedInPlace(t *testing.T) {
	c := newCluster(t)
	c.startNodes(1, 1)
	a, data := c.router(), filepath.Join(c.dir, "n0")
	a.want(201, "PUT", "c", `{}`)
	a.want(200, "PUT", "c/objects/x", `{"point":[1,2]}`)
	c.stop("n0")
	condemn(t, data)
	wantReinstate(t, true, "its databases are sound", data)

	// These are an earlier release's words for a failed read. The table is gone, and cannot refute them.
	writeVerdict(t, data, "000099.sst is damaged: read 000099.sst: input/output error")
	wantReinstate(t, false, "--member "+memberOf(data)+" --force accepts the risk", data)
	wantReinstate(t, true, "by force", data, "--member", memberOf(data), "--force")
	c.start("n0", 1)
	c.router().eventually("GET", "c/objects/x", "")
}
