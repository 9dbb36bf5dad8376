package raftprivate

import (
	"os/exec"
	"strings"
	"testing"
)

// It asks the go command, since a test binary's build information lists no modules.
func TestRaftIsTheVersionThatWasRead(t *testing.T) {
	const module, want = "github.com/hashicorp/raft", "v1.7.3"
	out, err := exec.Command("go", "list", "-m", "-f", "{{.Version}}{{with .Replace}} => {{.}}{{end}}", module).Output()
	if err != nil {
		t.Fatalf("asking for the version of %s: %v", module, err)
	}
	if got := strings.TrimSpace(string(out)); got != want {
		t.Errorf("%s: got %q, want %q. Read the source that each item in raftprivate/doc.go names, "+
			"mend what no longer holds, and then change the version there and here.", module, got, want)
	}
}
