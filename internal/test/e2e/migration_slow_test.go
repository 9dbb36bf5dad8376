//go:build slow

package e2e

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/orthant-db/orthant/internal/base/failpoint"
	"github.com/orthant-db/orthant/internal/test/testkit"
)

func TestSlowAMigrationOutlivesACrashAtEachStep(t *testing.T) {
	crashing := t.TempDir()
	if out, err := exec.Command("go", "build", "-tags", "chaos", "-o", crashing, "../../../cmd/node").CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	for _, point := range []failpoint.Point{failpoint.MigrationCopied, failpoint.MigrationRetired, failpoint.MigrationSwitched} {
		t.Run(string(point), func(t *testing.T) {
			c := newCluster(t)
			unpackKept(t, "format1.zip", c.dir)
			data := filepath.Join(c.dir, "n0")
			armed := t.TempDir()
			testkit.OK(t, os.WriteFile(filepath.Join(armed, string(point)), nil, 0o600))
			node := exec.CommandContext(t.Context(), filepath.Join(crashing, "node"), "--id", "n0", "--data", data,
				"--http-port", freePort(), "--rpc-port", freePort(), "--gossip-port", freePort())
			node.Env = append(os.Environ(), "ORTHANT_CRASH_DIR="+armed)
			if out, err := node.CombinedOutput(); !strings.Contains(string(out), "crashing at "+string(point)) {
				t.Fatalf("got %v after %s, want a crash at the point", err, out)
			}
			if got := identityOf(data).Format; got != 2 {
				t.Errorf("got format %d, want 2, which the first release refuses", got)
			}

			c.startNodes(1, 0)
			c.router().wantKeptData()
			if left := testkit.Must(filepath.Glob(filepath.Join(data, "log.*"))); len(left) > 0 {
				t.Errorf("got %v, want nothing left of the migration", left)
			}
		})
	}
}
