package badgerprivate

import (
	"os/exec"
	"strings"
	"testing"
)

// It asks the go command, since a test binary's build information lists no modules.
func TestBadgerIsTheVersionThatWasRead(t *testing.T) {
	for module, want := range map[string]string{
		"github.com/dgraph-io/badger/v4":    "v4.9.6",
		"github.com/dgraph-io/ristretto/v2": "v2.2.0", // it maps Badger's files
	} {
		out, err := exec.Command("go", "list", "-m", "-f", "{{.Version}}{{with .Replace}} => {{.}}{{end}}", module).Output()
		if err != nil {
			t.Fatalf("asking for the version of %s: %v", module, err)
		}
		if got := strings.TrimSpace(string(out)); got != want {
			t.Errorf("%s: got %q, want %q. Read the source that each item in badgerprivate/doc.go names, "+
				"mend what no longer holds, and then change the version there and here.", module, got, want)
		}
	}
}
