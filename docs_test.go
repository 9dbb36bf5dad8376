package orthant

import (
	"fmt"
	"io/fs"
	"net/url"
	"os"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"
	"testing/fstest"
)

var (
	codeBlock = regexp.MustCompile("(?ms)^```.*?^```")
	// linkTarget matches the second half of a link or an image: [text](target).
	linkTarget = regexp.MustCompile(`\]\(([^)\s]+)\)`)
	heading    = regexp.MustCompile(`(?m)^#+ (.+)$`)
	// notInAnchor matches what GitHub drops from a heading to make its anchor.
	notInAnchor = regexp.MustCompile(`[^\pL\pN _-]`)
)

// readProse returns a Markdown page without its code blocks, in which nothing is a link or a heading.
func readProse(tree fs.FS, page string) (string, error) {
	text, err := fs.ReadFile(tree, page)
	return codeBlock.ReplaceAllString(string(text), ""), err
}

func anchorsOf(prose string) []string {
	var anchors []string
	for _, match := range heading.FindAllStringSubmatch(prose, -1) {
		words := notInAnchor.ReplaceAllString(strings.ToLower(match[1]), "")
		anchors = append(anchors, strings.ReplaceAll(words, " ", "-"))
	}
	return anchors
}

// checkLink returns an error if a link on a page names a file or a heading that does not exist.
// It does not follow links to other sites.
func checkLink(tree fs.FS, page, link string) error {
	target, err := url.Parse(link)
	if err != nil || target.IsAbs() {
		return err
	}
	file := page
	if target.Path != "" {
		file = path.Join(path.Dir(page), target.Path)
	}
	if target.Fragment == "" {
		_, err := fs.Stat(tree, file)
		return err
	}
	prose, err := readProse(tree, file)
	if err != nil {
		return err
	}
	anchors := anchorsOf(prose)
	if !slices.Contains(anchors, target.Fragment) {
		return fmt.Errorf("%s has only the anchors %v", file, anchors)
	}
	return nil
}

// markdownPages lists the repository's pages, without the copies that `make dist` leaves.
func markdownPages(tree fs.FS) ([]string, error) {
	var pages []string
	err := fs.WalkDir(tree, ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		if entry.IsDir() && (name == ".git" || name == "dist") {
			return fs.SkipDir
		}
		if path.Ext(name) == ".md" {
			pages = append(pages, name)
		}
		return nil
	})
	return pages, err
}

func TestLinksInTheDocsResolve(t *testing.T) {
	tree := os.DirFS(".")
	pages, err := markdownPages(tree)
	if err != nil {
		t.Fatal(err)
	}
	links := 0
	for _, page := range pages {
		prose, err := readProse(tree, page)
		if err != nil {
			t.Fatal(err)
		}
		for _, match := range linkTarget.FindAllStringSubmatch(prose, -1) {
			links++
			if err := checkLink(tree, page, match[1]); err != nil {
				t.Errorf("%s links to %s: %v", page, match[1], err)
			}
		}
	}
	if links == 0 {
		t.Errorf("got no links in the pages %v, want some", pages)
	}
}

func TestBrokenLinksAreFound(t *testing.T) {
	tree := fstest.MapFS{
		"docs/a.md":    {Data: []byte("# The `dev` command, again\n```sh\n# a comment\n```\n")},
		"docs/b.md":    {Data: []byte("## Limits\n")},
		"code/main.go": {},
	}
	for _, c := range []struct {
		link     string
		resolves bool
	}{
		{"../code/main.go", true},
		{"../code", true},
		{"b.md#limits", true},
		{"#the-dev-command-again", true},
		{"https://example.org/absent.md", true},
		{"../code/gone.go", false},
		{"code/main.go", false},
		{"gone.md#limits", false},
		{"#limits", false},
		{"#a-comment", false},
	} {
		err := checkLink(tree, "docs/a.md", c.link)
		if (err == nil) != c.resolves {
			t.Errorf("%s: got %v, want resolves = %v", c.link, err, c.resolves)
		}
	}
}
