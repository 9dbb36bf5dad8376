package salvage

import (
	"math"
	"strings"
	"testing"

	"github.com/orthant-db/orthant/internal/catalog"
	"github.com/orthant-db/orthant/internal/directory"
	"github.com/orthant-db/orthant/internal/model/object"
	"github.com/orthant-db/orthant/internal/model/schema"
	"github.com/orthant-db/orthant/internal/test/testkit"
	"github.com/orthant-db/orthant/partition"
)

// create returns the command that makes a collection of one shard and one range.
func create(name string, definition *schema.Definition) []byte {
	header := catalog.Header{Name: name, Definition: *definition, Ranges: []catalog.Range{{ID: 98, Last: math.MaxUint64}}}
	only := partition.Shard{ID: 99, Epoch: 1, Region: partition.Everywhere(len(definition.Dimensions))}
	return (&catalog.Command{Create: &catalog.Entry{Header: header, Shards: []partition.Shard{only}}}).Encode()
}

var drop = (&catalog.Command{Collection: collectionID, Drop: true}).Encode()

func TestADeposedCatalogLeaderHidesNoCollection(t *testing.T) {
	t.Parallel()
	d := newDisk(t)
	d.put("a", 1)
	d.settle()
	whole := emptyDisk(t).copy(d, theRange, west, east)
	shards := emptyDisk(t).copy(d, west, east)
	// deposed returns a catalog that has given the collection's number to a command that was never committed.
	deposed := func(command []byte) *disk {
		d := emptyDisk(t)
		d.create(catalog.Group, catalog.Seed([]string{d.member}))
		d.apply(catalog.Group, command)
		return d
	}
	join := &catalog.Command{Register: &catalog.Node{Member: "newcomer/1"}}
	plane := testkit.Must(schema.Parse([]byte(`{"space":"cartesian","dimensions":["x","y"]}`)))
	run(t, whole, deposed(join.Encode())).holds("a=1").reports("its name is lost")
	run(t, whole, deposed(create("other", &line))).holds("a=1").reports("its name is lost")
	run(t, shards, deposed(create("other", &plane))).holds("a=1").reports(noRange, "its name is lost")
}

func TestADropThatOnlyALogHasIsReported(t *testing.T) {
	t.Parallel()
	d := newDisk(t)
	d.put("a", 1)
	d.settle()
	survivor := emptyDisk(t).copy(d, theRange, west, east)
	d.apply(catalog.Group, drop)
	checkpointed := emptyDisk(t).copy(d, catalog.Group)
	d.lose(theRange, west, east)

	run(t, survivor, d).holds("").reports("collection c is left out")
	run(t, survivor, d, checkpointed).holds("").reports()
	r := run(t, d)
	r.holds("").reports()
	if len(r.Notes) != 1 || !strings.Contains(r.Notes[0], "collection c is left out") {
		t.Errorf("with none of its replicas: got the notes %q, want one of the drop", r.Notes)
	}
}

func TestADeposedRangeLeaderOverridesNoDeliveredWrite(t *testing.T) {
	t.Parallel()
	// start returns a disk with a=1 and b=1, and a copy of its range.
	start := func(t *testing.T) (d, deposed *disk) {
		d = newDisk(t)
		d.put("a", 1)
		d.put("b", 1)
		d.settle()
		return d, emptyDisk(t).copy(d, theRange)
	}
	t.Run("an update", func(t *testing.T) {
		d, deposed := start(t)
		deposed.put("unknown", -8)
		deposed.put("a", -9)
		deposed.delete("b")
		d.put("a", 2)
		d.settle()
		checkpoints := emptyDisk(t).copy(d, catalog.Group, west, east)
		d.lose(theRange)
		run(t, deposed, d).holds("a=2 b=1 unknown=-8").reports()
		run(t, deposed, checkpoints).holds("a=2 b=1 unknown=-8").reports()
	})
	t.Run("a deletion", func(t *testing.T) {
		d, deposed := start(t)
		deposed.put("a", -8)
		deposed.put("a", -9)
		d.delete("a")
		d.settle()
		d.lose(theRange)
		run(t, deposed, d).holds("b=1").reports()
	})
	t.Run("other properties at the same place", func(t *testing.T) {
		d, deposed := start(t)
		deposed.write(testkit.Must(object.NewPoint(line, "a", []float64{2}, []byte(`{"by":"deposed"}`))))
		deposed.put("a", -9)
		d.put("a", 2)
		d.settle()
		d.lose(theRange)
		run(t, deposed, d).holds("a=2 b=1").reports()
	})
	t.Run("but the writes before the fork count", func(t *testing.T) {
		d, deposed := start(t)
		d.put("b", -2)
		deposed.put("b", -2)
		deposed.put("unknown", -8)
		deposed.put("b", -9)
		d.put("a", 2)
		d.deliver(east)
		survivor := emptyDisk(t).copy(d, catalog.Group, east)
		run(t, deposed, survivor).holds("a=2 b=-2 unknown=-8").reports("no shard survives")
	})
}

// A child numbers its changes on from its parent's, so both use the same numbers.
func TestAChildsVersionsAreNoFork(t *testing.T) {
	t.Parallel()
	lower, upper := "lower", "upper"
	for directory.Hash(lower) > math.MaxUint64/2 {
		lower += "x"
	}
	for directory.Hash(upper) <= math.MaxUint64/2 {
		upper += "x"
	}
	d := newDisk(t)
	d.put(lower, 1)
	d.settle()
	parent := emptyDisk(t).copy(d, theRange)
	parent.apply(theRange, directory.EncodeSplit(directory.Child{ID: uint64(child), Replicas: []string{d.member}}, 1))
	parent.put(lower, -2)
	d.put(upper, 3) // as the child would
	d.settle()
	d.lose(theRange)
	run(t, parent, d).holds(lower + "=-2 " + upper + "=3").reports()
}

func TestAReplicaThatIsBehindSuppliesListedObjects(t *testing.T) {
	t.Parallel()
	d := newDisk(t)
	twin := newDisk(t) // since a replica can be copied only once
	d.put("outbox", 1)
	twin.put("outbox", 1)
	behind := emptyDisk(t).copy(twin, theRange)
	for _, replica := range []*disk{d, behind} {
		replica.put("log", 2)
		replica.put("goes", 3)
		replica.put("moves", 4)
	}
	behind.put("rival", 9)
	behind.put("unknown", 9)
	d.put("rival", 5)
	d.put("moves", 6)
	d.delete("goes")
	d.trim()
	ahead := emptyDisk(t).copy(d, catalog.Group, theRange, west)
	for range 10 { // a copy's log begins anew, and this one must be the longer
		ahead.trim()
	}
	run(t, ahead, behind).holds("log=2 moves=4 outbox=1").reports("no shard survives", "missing [rival]", "outdated [moves]")
}
