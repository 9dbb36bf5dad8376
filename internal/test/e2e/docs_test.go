package e2e

import (
	"encoding/json"
	"math"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/orthant-db/orthant/internal/cli/demo"
	"github.com/orthant-db/orthant/internal/test/oracle"
	"github.com/orthant-db/orthant/internal/test/testkit"
)

// shows reports whether got is as want shows it. Objects may have more fields.
func shows(got, want any) bool {
	switch want := want.(type) {
	case map[string]any:
		fields, _ := got.(map[string]any)
		for name, value := range want {
			if field, ok := fields[name]; !ok || !shows(field, value) {
				return false
			}
		}
		return true
	case []any:
		list, _ := got.([]any)
		for i := range min(len(list), len(want)) {
			if !shows(list[i], want[i]) {
				return false
			}
		}
		return len(list) == len(want)
	case float64: // processors round trigonometry differently
		number, ok := got.(float64)
		return ok && math.Abs(number-want) <= 1e-9*math.Abs(want)
	}
	return got == want
}

func checkShown(t *testing.T, example string, r reply, shown string) {
	var got, want any
	testkit.OK(t, json.Unmarshal([]byte(shown), &want))
	if json.Unmarshal(r.body, &got) != nil || !shows(got, want) {
		t.Errorf("%s\ngave %v\nbut the page shows %s", example, r, shown)
	}
}

// An apiExample is a request in the API reference, with the answer shown below it.
type apiExample struct {
	method, path, body, shown string
	headers                   []string
}

func apiExamples(t *testing.T) (examples []apiExample) {
	page := string(testkit.Must(os.ReadFile("../../../docs/api.md")))
	for _, blocks := range regexp.MustCompile("(?s)```http\n(.*?)```\n```json\n(.*?)```").FindAllStringSubmatch(page, -1) {
		head, body, _ := strings.Cut(blocks[1], "\n\n")
		lines := strings.Split(strings.TrimSpace(head), "\n")
		e := apiExample{body: body, shown: blocks[2]}
		e.method, e.path, _ = strings.Cut(lines[0], " ")
		for _, line := range lines[1:] {
			e.headers = append(e.headers, strings.SplitN(line, ": ", 2)...)
		}
		examples = append(examples, e)
	}
	if len(examples) != strings.Count(page, "```http") {
		t.Error("an example has no answer")
	}
	return examples
}

func TestTheExamplesOfTheAPIReference(t *testing.T) {
	a, _ := startDev(t, 1, "")
	run := ""
	for _, e := range apiExamples(t) {
		checkShown(t, e.method+" "+e.path+" "+e.body, a.do(e.method, e.path, e.body, e.headers...), e.shown)
		run += e.path + "\n"
	}
	for _, kind := range append([]string{"batch", "join", "closest-pairs"}, oracle.Kinds...) {
		if !strings.Contains(run, "/"+kind+"\n") {
			t.Errorf("%s has no example", kind)
		}
	}
}

func TestTheFirstQueryOfTheREADME(t *testing.T) {
	a, _ := startDev(t, 1, "")
	testkit.Must(demo.Load(t.Context(), a.client()))
	page := string(testkit.Must(os.ReadFile("../../../README.md")))
	example := regexp.MustCompile("(?s)curl 127.0.0.1:7600(\\S+) -d '(.*?)'\n```\n```json\n(.*?)```").FindStringSubmatch(page)
	// How the demo is cut depends on when each split begins, and so do the stats.
	checkShown(t, example[0], a.do("POST", example[1], example[2]), with([]byte(example[3]), "stats", map[string]any{}))
}
