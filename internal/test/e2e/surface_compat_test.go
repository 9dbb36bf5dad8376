//go:build compat

package e2e

import (
	"encoding/json"
	"flag"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/orthant-db/orthant/internal/test/testkit"
)

var releasedFlag = flag.String("released", "", "directory with the programs of a release: orthant, node and router")

// releasedBin returns the directory of the released programs.
func releasedBin(t *testing.T) string {
	if *releasedFlag == "" {
		t.Fatal("these tests need -released; .ci/compat builds each release and passes it")
	}
	return *releasedFlag
}

var (
	flagLine    = regexp.MustCompile(`(?m)^  (?:(-\w),|   ) (--[\w-]+)`)
	commandLine = regexp.MustCompile(`(?m)^  ([\w-]+) `)
)

// commandSurface returns a command, its flags and the same of its subcommands, as --help lists them.
func commandSurface(t *testing.T, bin string, command ...string) []string {
	args := slices.Concat(command[1:], []string{"--help"})
	help, err := programIn(t, bin, command[0], args...).Output()
	if err != nil {
		t.Fatalf("%v --help: %v", command, err)
	}
	name := strings.Join(command, " ")
	surface := []string{name}
	for _, match := range flagLine.FindAllStringSubmatch(string(help), -1) {
		short, long := match[1], match[2]
		surface = append(surface, name+" "+long)
		if short != "" {
			surface = append(surface, name+" "+short+" for "+long)
		}
	}
	_, rest, _ := strings.Cut(string(help), "Available Commands:\n")
	subcommands, _, _ := strings.Cut(rest, "\n\n")
	for _, match := range commandLine.FindAllStringSubmatch(subcommands, -1) {
		surface = append(surface, commandSurface(t, bin, slices.Concat(command, match[1:])...)...)
	}
	return surface
}

// routeSurface returns the routes, parameters, statuses, fields, types and enumerated values of the
// OpenAPI document that a router serves.
func routeSurface(t *testing.T, bin string) []string {
	f := newLoneFleet(t, 1)
	f.bin = bin
	router := f.router()
	f.found(router)
	var document map[string]any
	testkit.OK(t, json.Unmarshal(router.want(200, "GET", "/openapi.json", "").body, &document))
	return slices.Concat(flatten("paths", document["paths"]), flatten("components", document["components"]))
}

// flatten returns the path to each key and string within a JSON value, leaving out prose. A path
// holds no position in an array, so that elements may be added anywhere.
func flatten(path string, value any) []string {
	paths := []string{path}
	switch value := value.(type) {
	case string:
		paths = append(paths, path+" = "+value)
	case []any:
		for _, element := range value {
			paths = append(paths, flatten(path, element)...)
		}
	case map[string]any:
		if name, ok := value["name"].(string); ok { // a parameter
			path = fmt.Sprintf("%s[%s]", path, name)
		}
		areFields := strings.HasSuffix(path, " properties")
		for key, member := range value {
			if areFields || !slices.Contains([]string{"description", "summary", "title", "example", "examples"}, key) {
				paths = append(paths, flatten(path+" "+key, member)...)
			}
		}
	}
	return paths
}

// wantAllKept fails for each released item that is gone. A known one shows that the list was read.
func wantAllKept(t *testing.T, released, present []string, known string) {
	t.Helper()
	if !slices.Contains(released, known) {
		t.Fatalf("the release lists %d items, but not %q", len(released), known)
	}
	for _, item := range released {
		if !slices.Contains(present, item) {
			t.Errorf("released, but gone: %s", item)
		}
	}
	t.Logf("%d items compared", len(released))
}

func TestCompatCommandsAndFlagsRemain(t *testing.T) {
	for name, known := range map[string]string{
		"orthant": "orthant node drain --url",
		"node":    "node --data",
		"router":  "router --join",
	} {
		t.Run(name, func(t *testing.T) {
			wantAllKept(t, commandSurface(t, releasedBin(t), name), commandSurface(t, binDir, name), known)
		})
	}
}

func TestCompatRoutesAndFieldsRemain(t *testing.T) {
	wantAllKept(t, routeSurface(t, releasedBin(t)), routeSurface(t, binDir), "paths /v1/join post")
}
