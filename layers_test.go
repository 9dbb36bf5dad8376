package orthant

import (
	"os"
	"os/exec"
	"regexp"
	"strings"
	"testing"
)

const module = "github.com/orthant-db/orthant/"

// The layers are the rows of the table in the architecture page, so the page cannot drift from the code.
func TestImportsRunDownward(t *testing.T) {
	page, err := os.ReadFile("docs/architecture.md")
	if err != nil {
		t.Fatal(err)
	}
	_, table, _ := strings.Cut(string(page), "| Packages | Job |")
	table, _, _ = strings.Cut(table, "\n\n")
	depths := map[string]int{}
	for depth, row := range strings.Split(table, "\n") {
		for _, name := range regexp.MustCompile("`([a-z/]+?)(/\\*)?`").FindAllStringSubmatch(row, -1) {
			depths[name[1]] = depth
		}
	}
	depthOf := func(path string) int {
		for name, depth := range depths {
			if strings.HasPrefix(path+"/", module+name+"/") {
				return depth
			}
		}
		t.Errorf("%s is in no layer", path)
		return 0
	}

	listing, err := exec.Command("go", "list", "-deps", "-f", `{{.ImportPath}} {{join .Imports " "}}`, "./cmd/...").Output()
	if err != nil {
		t.Fatal(err)
	}
	for line := range strings.Lines(string(listing)) {
		paths := strings.Fields(line)
		for _, imported := range paths[1:] {
			if strings.HasPrefix(imported, module) && depthOf(imported) < depthOf(paths[0]) {
				t.Errorf("%s imports %s, which is above it", paths[0], imported)
			}
		}
	}
}
