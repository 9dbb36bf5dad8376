package e2e

import (
	"archive/zip"
	"crypto/sha256"
	"errors"
	"flag"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/orthant-db/orthant/internal/test/oracle"
	"github.com/orthant-db/orthant/internal/test/testkit"
)

var saveData = flag.String("save-data", "", "write a data directory of the present format to this new zip file, to keep in testdata")

// keptArchives gives the SHA-256 of each data directory in testdata. They stand for what users have
// on their disks, so one that no longer opens shows a bug, and must not be made again.
var keptArchives = map[string]string{
	"format1.zip": "a4c0a8eebd912e3dc0b130f01012e9c6eb80b8924daba5b6a3388e0be09ee4d2",
}

// What follows describes the kept directories, and so must not change.
var keptIndexes = []string{"linear", "quadratic", "greene", "rstar", "rstar-gain", "rrstar", "hilbert", "rplus", "rplusplus", "r0"}

const keptObjects = 300

func keptDefinition(index string) string {
	return fmt.Sprintf(`{"index":%q,"measures":["m"],"shard_objects":200}`, index)
}

func keptRow(index string, i int) string {
	place := fmt.Sprintf(`"point":[%d,%d]`, i%170, i*7%80)
	if index != "rplusplus" && i%50 == 0 {
		place = fmt.Sprintf(`"geometry":{"type":"Polygon","coordinates":[[[0,0],[%d,1],[1,9],[0,0]]]}`, 2+i/2)
	}
	return fmt.Sprintf(`{"id":"k%d",%s,"properties":{"m":%d,"text":%q}}`, i, place, i, strings.Repeat("é", i/299*20000))
}

// keptPile is how many ids lie in one place: enough to split the directory.
const keptPile = 4000

// saveDataDirectory leaves part of the state in checkpoints and part in the logs alone.
func saveDataDirectory(t *testing.T, path string) {
	if keptArchives[filepath.Base(path)] != "" {
		t.Fatalf("%s is frozen: give the new file another name", filepath.Base(path))
	}
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o644) // never over an existing file
	testkit.OK(t, err)
	c := newCluster(t)
	c.cache = 1
	c.startNodes(1, 1)
	a := c.router()
	for _, index := range keptIndexes {
		a.want(201, "PUT", index, keptDefinition(index))
		a.load(index, keptObjects-20, func(i int) string { return keptRow(index, i) })
		a.awaitSplits(index, 200)
		a.load(index, 10, func(i int) string { return keptRow(index, keptObjects-1-i) })
	}
	a.want(201, "PUT", "pile", `{"shard_objects":100}`)
	pile := func(i int) string { return fmt.Sprintf(`{"id":"%d","point":[0,1]}`, i) }
	a.load("pile", keptPile, pile)
	testkit.Eventually(t, func() error {
		if a.check("pile").Collections[0].Ranges < 2 {
			return errors.New("the directory has not split")
		}
		return nil
	})
	a.want(201, "PUT", "unread", `{}`) // and so left with a backlog
	a.load("unread", keptPile, pile)
	c.stop("n0")
	c.cache = 1 << 30
	c.startNodes(1, 1)
	a = c.router()
	for _, index := range keptIndexes {
		a.load(index, 10, func(i int) string { return keptRow(index, keptObjects-20+i) })
	}
	c.stop("n0")
	archive := zip.NewWriter(file)
	testkit.OK(t, archive.AddFS(os.DirFS(c.dir)))
	testkit.OK(t, archive.Close())
	testkit.OK(t, file.Close())
}

func TestKeptDataIsFrozen(t *testing.T) {
	got := map[string]string{}
	for _, path := range testkit.Must(filepath.Glob("testdata/*.zip")) {
		got[filepath.Base(path)] = fmt.Sprintf("%x", sha256.Sum256(testkit.Must(os.ReadFile(path))))
	}
	if !maps.Equal(got, keptArchives) {
		t.Errorf("testdata holds %v, want %v: restore a file that has changed, or list a new one", got, keptArchives)
	}
}

func TestDataOfEveryFormatOpensWhole(t *testing.T) {
	if *saveData != "" {
		saveDataDirectory(t, *saveData)
		return
	}
	for name := range keptArchives {
		t.Run(name, func(t *testing.T) {
			c := newCluster(t)
			unpackKept(t, name, c.dir)
			c.startNodes(1, 0)
			c.router().wantKeptData()
		})
	}
}

func unpackKept(t *testing.T, name, dir string) {
	archive := testkit.Must(zip.OpenReader(filepath.Join("testdata", name)))
	defer archive.Close()
	testkit.OK(t, os.CopyFS(dir, archive))
}

// wantKeptData checks that a cluster holds what the kept directories do, and takes writes.
func (a api) wantKeptData() {
	t := a.t
	if r := a.check(); !r.OK {
		t.Errorf("check: got %v, want no problems", r.Problems)
	}
	for _, collection := range []string{"pile", "unread"} {
		if got := a.post(collection+"/aggregate", "").Count; got != keptPile {
			t.Errorf("%s: got %d objects, want %d", collection, got, keptPile)
		}
	}
	for _, index := range keptIndexes {
		model := testkit.Must(oracle.New([]byte(keptDefinition(index))))
		for i := range keptObjects {
			testkit.OK(t, model.Put([]byte(keptRow(index, i))))
		}
		moved := `{"id":"k7","point":[-100,-50]}`
		a.want(200, "PUT", index+"/objects/k7", moved, "If-Match", "*")
		testkit.OK(t, model.Put([]byte(moved)))
		for kind, body := range map[string]string{"search": `{}`, "aggregate": `{"measure":"m"}`, "nearest": `{"point":[90,40]}`} {
			if err := model.Check(kind, []byte(body), a.want(200, "POST", index+"/"+kind, body).body); err != nil {
				t.Errorf("%s %s: %v", index, kind, err)
			}
		}
	}
}
