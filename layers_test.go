package orthant

import (
	"fmt"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"testing"
)

const module = "github.com/orthant-db/orthant/"

// layers gives the row of each folder that the architecture page names. Row numbers grow downward.
type layers map[string]int

// readLayers reads the table in the architecture page, so the page cannot drift from the code.
func readLayers(t *testing.T) layers {
	page, err := os.ReadFile("docs/architecture.md")
	if err != nil {
		t.Fatal(err)
	}
	_, table, _ := strings.Cut(string(page), "| Packages | Job |")
	table, _, _ = strings.Cut(table, "\n\n")
	rows := layers{}
	for number, row := range strings.Split(table, "\n") {
		for _, name := range regexp.MustCompile("`([a-z/]+?)(/\\*)?`").FindAllStringSubmatch(row, -1) {
			rows[name[1]] = number
		}
	}
	return rows
}

// folderOf returns the longest named folder that holds a package, or "".
func (l layers) folderOf(path string) string {
	longest := ""
	for folder := range l {
		if strings.HasPrefix(path+"/", folder+"/") && len(folder) > len(longest) {
			longest = folder
		}
	}
	return longest
}

// check returns an error if one package may not import another.
func (l layers) check(importer, imported string) error {
	from, to := l.folderOf(importer), l.folderOf(imported)
	switch {
	case from == "chaos" && strings.HasPrefix(imported, "internal/test/"):
		return nil // the harness is a test too, though it is built as a program
	case from == "":
		return fmt.Errorf("%s is in no layer", importer)
	case to == "":
		return fmt.Errorf("%s imports %s, which is in no layer", importer, imported)
	case l[to] < l[from]:
		return fmt.Errorf("%s imports %s, which is above it", importer, imported)
	case from == "internal/node" && to == "internal/router", from == "internal/router" && to == "internal/node":
		return fmt.Errorf("%s imports %s, but nodes and routers meet only through calls", importer, imported)
	}
	return nil
}

func TestImportsRunDownward(t *testing.T) {
	rows := readLayers(t)
	listing, err := exec.Command("go", "list", "-deps", "-f", `{{.ImportPath}} {{join .Imports " "}}`, "./cmd/...", "./chaos/...").Output()
	if err != nil {
		t.Fatal(err)
	}
	for line := range strings.Lines(string(listing)) {
		paths := strings.Fields(line)
		for _, imported := range paths[1:] {
			if !strings.HasPrefix(imported, module) {
				continue
			}
			if err := rows.check(strings.TrimPrefix(paths[0], module), strings.TrimPrefix(imported, module)); err != nil {
				t.Error(err)
			}
		}
	}
}

func TestTheLayersRefuseWrongImports(t *testing.T) {
	rows := readLayers(t)
	for _, c := range []struct {
		importer, imported string
		allowed            bool
	}{
		{"internal/node", "internal/router", false},
		{"internal/router", "internal/node/pins", false},
		{"internal/node", "internal/node/pins", true},
		{"internal/router", "internal/cluster", true},
		{"internal/cluster", "internal/router", false},
		{"internal/cluster/gossip", "internal/catalog", false}, // the longest folder counts
		{"internal/router", "internal/test/oracle", false},
		{"cmd/node", "internal/test/oracle", false},
		{"chaos/internal/check", "internal/test/oracle", true},
	} {
		err := rows.check(c.importer, c.imported)
		if (err == nil) != c.allowed {
			t.Errorf("%s importing %s: got %v, want allowed = %v", c.importer, c.imported, err, c.allowed)
		}
	}
}
