package salvage

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/orthant-db/orthant/internal/catalog"
	"github.com/orthant-db/orthant/internal/model/object"
	"github.com/orthant-db/orthant/internal/test/testkit"
	"github.com/orthant-db/orthant/rtrees"
)

const crowd = 3000

func crowdID(i int) string { return fmt.Sprintf("id-%04d", i) }

// crowded returns a disk with many pages of objects in the east.
func crowded(t *testing.T) *disk {
	d := newDisk(t)
	var items []rtrees.Item
	for i := range crowd {
		items = append(items, point(crowdID(i), float64(i)))
	}
	d.write(items...)
	d.settle()
	return d
}

// files stops the disk, and returns a pattern of its files.
func (d *disk) files(pattern string) string {
	d.stop()
	return filepath.Join(d.path, pattern)
}

func TestADamagedPageCostsOnlyItsObjects(t *testing.T) {
	t.Parallel()
	d := crowded(t)
	heavy := testkit.Must(object.NewPoint(line, "heavy", []float64{5}, fmt.Appendf(nil, `{"text":"needle%s"}`, strings.Repeat("x", 4000))))
	d.write(heavy)
	d.settle()
	damaged := emptyDisk(t).copy(d, east)
	others := emptyDisk(t).copy(d, catalog.Group, theRange, west)
	testkit.FlipText(t, damaged.files("state/*.vlog"), "needle")
	r := run(t, damaged, others)
	r.reports("is damaged", "missing [heavy]")
	if len(r.points) != crowd {
		t.Errorf("with a damaged payload: got %d objects, want all %d others", len(r.points), crowd)
	}

	testkit.FlipText(t, damaged.files("state/*.vlog"), crowdID(1500))
	r = run(t, damaged, others)
	r.reports("is damaged", "missing [")
	missing := int(r.Collections[0].Missing.Count)
	if missing < 2 || missing > 130 || len(r.points)+missing != crowd+1 {
		t.Errorf("with a damaged leaf: got %d objects and %d missing, want a page's worth missing of %d", len(r.points), missing, crowd+1)
	}

	r = run(t, damaged, others, d)
	r.reports()
	if len(r.points) != crowd+1 {
		t.Errorf("with a sound replica too: got %d objects, want %d", len(r.points), crowd+1)
	}
}

func TestADamagedPageOfIDsDeletesNothing(t *testing.T) {
	t.Parallel()
	d := crowded(t)
	damaged := emptyDisk(t).copy(d, theRange)
	withoutEast := emptyDisk(t).copy(d, catalog.Group, west)
	d.lose(theRange)
	testkit.FlipText(t, damaged.files("state/*.vlog"), crowdID(1500))
	r := run(t, damaged, d)
	r.reports("reading its ids")
	if len(r.points) != crowd {
		t.Errorf("got %d objects, want %d", len(r.points), crowd)
	}

	r = run(t, damaged, withoutEast)
	if got := r.Collections[0].Missing.Count; got < crowd-200 || got >= crowd {
		t.Errorf("without the shard: got %d ids missing, want all %d but a page's worth", got, crowd)
	}
}

func TestDamageToTheLogCostsOnlyItsRecords(t *testing.T) {
	t.Parallel()
	d := newDisk(t)
	for i, id := range []string{"a", "in-the-value", "b", "in-the-header", "c"} {
		d.put(id, float64(i))
		d.settle()
	}
	d.lose(theRange)
	pattern := d.files("log/*.seg")
	testkit.FlipText(t, pattern, "in-the-value")
	run(t, d).holds("a=0 b=2 c=4 in-the-header=3").reports("log entry", noRange)

	// The last occurrence is in the shard's entry, whose key lies within the 24 bytes before.
	path := testkit.Must(filepath.Glob(pattern))[0]
	content := testkit.Must(os.ReadFile(path))
	at := bytes.LastIndex(content, []byte("in-the-header"))
	clear(content[at-24 : at])
	testkit.OK(t, os.WriteFile(path, content, 0o600))
	run(t, d).holds("a=0 b=2 c=4").reports(".seg is damaged", "log entry", noRange)
}

func TestDatabasesThatWereSetAsideAreRead(t *testing.T) {
	t.Parallel()
	d := newDisk(t)
	d.put("a", 1)
	d.settle()
	former := emptyDisk(t).copy(d, catalog.Group, theRange, west, east)
	former.put("b", 2)
	successor := emptyDisk(t)
	aside := successor.files("damaged/TOKEN")
	testkit.OK(t, os.MkdirAll(aside, 0o700))
	for _, name := range []string{"log", "state"} {
		testkit.OK(t, os.Rename(former.files(name), filepath.Join(aside, name)))
	}
	run(t, successor).holds("a=1 b=2").reports()

	testkit.OK(t, os.WriteFile(filepath.Join(aside, "state", "DAMAGED"), []byte("a bad block"), 0o600))
	run(t, successor).holds("a=1 b=2").reports("a bad block")

	testkit.OK(t, os.RemoveAll(filepath.Join(aside, "log")))
	run(t, successor).holds("a=1").reports("a bad block", "log is missing")
}
