package e2e

import (
	"bytes"
	"compress/gzip"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/orthant-db/orthant/internal/cli/clitest"
	"github.com/orthant-db/orthant/internal/cli/commands"
	"github.com/orthant-db/orthant/internal/model/backup"
	"github.com/orthant-db/orthant/internal/test/oracle"
	"github.com/orthant-db/orthant/internal/test/testkit"
)

// salvageFrom runs `orthant salvage` into a new file, whose name it returns.
func salvageFrom(t *testing.T, dirs []string, flags ...string) (file string, outcome clitest.Outcome) {
	file = filepath.Join(t.TempDir(), "rescued.orthant.gz")
	for _, dir := range dirs {
		flags = append(flags, "--data", dir)
	}
	return file, clitest.Run(t, commands.Salvage(), "", append(flags, file)...)
}

// salvageInto salvages the directories, which must lack nothing, and restores them into a new cluster.
func salvageInto(t *testing.T, nodes int, dirs ...string) api {
	t.Helper()
	file, outcome := salvageFrom(t, dirs)
	if outcome.Status != 0 || !strings.Contains(outcome.Stdout, "may lack the last acknowledged writes") {
		t.Fatalf("salvage: got %+v, want success with a warning", outcome)
	}
	fresh, _ := startDev(t, nodes, "")
	fresh.run(true, "restored", "restore", file)
	fresh.awaitReplicas()
	return fresh
}

// fingerprints returns the time of change of everything in a directory, and each file's checksum.
func fingerprints(t *testing.T, dir string) map[string]string {
	prints := map[string]string{}
	testkit.OK(t, filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		prints[path] = testkit.Must(entry.Info()).ModTime().String()
		if !entry.IsDir() {
			prints[path] += fmt.Sprint(sha256.Sum256(testkit.Must(os.ReadFile(path))))
		}
		return nil
	}))
	return prints
}

// wantIn checks that another cluster holds exactly the model's objects.
func (m *model) wantIn(a api) {
	a.t.Helper()
	const all = `{"limit":100000}`
	if err := m.Check("search", []byte(all), a.want(200, "POST", m.name+"/search", all).body); err != nil {
		a.t.Errorf("%s: %v", m.name, err)
	}
}

// awaitReplicas returns once every replica has all that was written, which a check compares.
func (a api) awaitReplicas() {
	testkit.Eventually(a.t, func() error {
		if r := a.check(); !r.OK {
			return fmt.Errorf("check: got %v, want no problems", r.Problems)
		}
		return nil
	})
}

func TestOneSurvivorOfThreeMakesAClusterAgain(t *testing.T) {
	c := newCluster(t)
	c.cache = 256 << 10 // so that some of the data is in checkpoints
	c.startNodes(3, 3)
	a := c.router()
	a.want(201, "PUT", "dropped", `{}`)
	a.load("dropped", 20, gridRow)
	a.want(200, "DELETE", "dropped", "")
	a.want(201, "PUT", "empty", `{"space":"cartesian","dimensions":["t"],"index":"r0"}`)
	models := []*model{
		newModel("shapes", 1, oracle.World{Geo: true, Shapes: true}, map[string]any{"shard_objects": 100}, a),
		newModel("boxes", 2, oracle.World{Dimensions: 3, Shapes: true}, map[string]any{"shard_objects": 150, "index": "rplus"}, a),
	}
	for _, m := range models {
		for range 12 {
			m.write()
		}
		testkit.Eventually(t, func() error {
			if shards := a.eventually("GET", m.name+"/shards", "").answer().Shards; len(shards) < 2 {
				return fmt.Errorf("%s: got %d shards, want a split", m.name, len(shards))
			}
			return nil
		})
		m.write()
	}
	a.awaitReplicas()
	survivor := filepath.Join(c.dir, "n2")
	_, outcome := salvageFrom(t, []string{survivor})
	outcome.Failed(t, "another process is using it")
	for _, name := range []string{"n2", "n0", "n1"} {
		c.stop(name)
	}

	before := fingerprints(t, survivor)
	fresh := salvageInto(t, 1, survivor)
	if after := fingerprints(t, survivor); !maps.Equal(before, after) {
		t.Errorf("the survivor's files were %v, and are now %v", before, after)
	}
	for _, m := range models {
		m.wantIn(fresh)
	}
	fresh.want(200, "PUT", "empty", `{"space":"cartesian","dimensions":["t"],"index":"r0"}`)
	fresh.want(404, "GET", "dropped", "")
}

func TestDataOfEveryFormatIsSalvaged(t *testing.T) {
	t.Parallel()
	for name := range keptArchives {
		dir := t.TempDir()
		unpackKept(t, name, dir)
		before := fingerprints(t, dir)
		salvageInto(t, 1, filepath.Join(dir, "n0")).wantKeptData()
		if after := fingerprints(t, dir); !maps.Equal(before, after) {
			t.Errorf("%s: the files were %v, and are now %v", name, before, after)
		}
	}
}

func TestAnIncompleteSalvageNeedsConsentAndListsWhatIsLost(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	unpackKept(t, "format1.zip", dir)
	dirs := []string{filepath.Join(dir, "n0")}
	testkit.OK(t, os.RemoveAll(filepath.Join(dirs[0], "log")))
	testkit.FlipText(t, filepath.Join(dirs[0], "state", "*.vlog"), `"m":123,`)

	file, outcome := salvageFrom(t, dirs)
	outcome.Failed(t, "--allow-incomplete")
	if _, err := os.Stat(file); err == nil || !strings.Contains(outcome.Stdout, `missing: "k`) {
		t.Errorf("got a file (%v) or the report %q, want no file, and missing ids named", err, outcome.Stdout)
	}
	list := filepath.Join(t.TempDir(), "lost")
	file, outcome = salvageFrom(t, dirs, "--allow-incomplete", "--lost-ids", list)
	if outcome.Status != 0 {
		t.Fatalf("got %+v, want an incomplete backup", outcome)
	}
	saved := map[string]string{}
	unpacked := testkit.Must(gzip.NewReader(bytes.NewReader(testkit.Must(os.ReadFile(file)))))
	testkit.Must(backup.Read(unpacked, func(c backup.Collection, objects io.Reader) error {
		saved[c.Name] = string(testkit.Must(io.ReadAll(objects)))
		return nil
	}))
	lines := testkit.Must(os.ReadFile(list))
	if len(lines) == 0 {
		t.Error("got no lost ids, want those of the damaged pages")
	}
	for line := range bytes.Lines(lines) {
		var lost struct{ Collection, ID string }
		testkit.OK(t, json.Unmarshal(line, &lost))
		if objects := saved[lost.Collection]; objects == "" || strings.Contains(objects, strconv.Quote(lost.ID)) {
			t.Errorf("got %s, want an id that the backup lacks, of a collection that has others", line)
		}
	}
}

func TestSalvageRefusesWhatItCannotUse(t *testing.T) {
	t.Parallel()
	withIdentity := func(text string) string {
		dir := t.TempDir()
		testkit.OK(t, os.WriteFile(filepath.Join(dir, "identity.json"), []byte(text), 0o600))
		return dir
	}
	ofCluster := func(id string) string {
		return withIdentity(`{"format":2,"has_stores":true,"founding":{"decided":true,"plan":{"cluster":"` + id + `"}}}`)
	}
	one := ofCluster("one")
	for want, dirs := range map[string][]string{
		"--data: name":                nil,
		"no such file":                {filepath.Join(one, "absent")},
		"has no identity.json":        {t.TempDir()},
		"identity.json is damaged":    {withIdentity(`{"form`)},
		"upgrade Orthant":             {withIdentity(`{"format":99}`)},
		"never been in a cluster":     {withIdentity(`{"format":2}`)},
		"belongs to another cluster":  {one, ofCluster("two")},
		"is named twice":              {one, one + "/"},
		"no replica that can be read": {one},
	} {
		file, outcome := salvageFrom(t, dirs)
		outcome.Failed(t, want)
		if left := testkit.Must(os.ReadDir(filepath.Dir(file))); len(left) > 0 {
			t.Errorf("%s: got the files %v, want none left behind", want, left)
		}
	}
	clitest.Run(t, commands.Salvage(), "", filepath.Join(one, "backup"), "--data", one).Failed(t, "must stay as it is")
	clitest.Run(t, commands.Salvage(), "", filepath.Join(one, "identity.json"), "--data", t.TempDir()).Failed(t, "does not exist yet")
}
