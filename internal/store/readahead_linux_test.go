package store

import (
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/orthant-db/orthant/internal/test/testkit"
)

// readsAhead asks the kernel whether read-ahead is on for each value file of a database.
func readsAhead(dir string) map[string]bool {
	on := map[string]bool{}
	var path string
	for line := range strings.Lines(string(testkit.Must(os.ReadFile("/proc/self/smaps")))) {
		words := strings.Fields(line)
		switch {
		case !strings.HasSuffix(words[0], ":"): // the first line of a mapping
			path = words[len(words)-1]
		case words[0] == "VmFlags:" && filepath.Dir(path) == dir && filepath.Ext(path) == ".vlog":
			on[filepath.Base(path)] = !slices.Contains(words, "rr") // random reads
		}
	}
	return on
}

func TestReadAheadFollowsTheSizeOfCommits(t *testing.T) {
	dir := testkit.Must(filepath.EvalSymlinks(t.TempDir()))
	testkit.OK(t, open(t, dir).Close()) // which ends the first value file
	db := open(t, dir)
	tidy := &tidier{DB: db}
	for _, step := range []struct {
		name  string
		bytes int // of one commit, if any
		want  bool
	}{
		{"a small commit", 100, false},
		{"a large commit", batchBytes, true},
		{"no commit", 0, false},
	} {
		if step.bytes > 0 {
			testkit.OK(t, db.Commit(Write{Key('k'), make([]byte, step.bytes)}))
		}
		tidy.adjustReadAhead()
		want := map[string]bool{"000001.vlog": step.want, "000002.vlog": step.want}
		if got := readsAhead(dir); !maps.Equal(got, want) {
			t.Errorf("after %s: got read-ahead %v, want %v", step.name, got, want)
		}
	}
}
