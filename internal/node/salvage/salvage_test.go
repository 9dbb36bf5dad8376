package salvage

import (
	"fmt"
	"math"
	"testing"

	"github.com/orthant-db/orthant/consensus"
	"github.com/orthant-db/orthant/internal/catalog"
	"github.com/orthant-db/orthant/internal/directory"
	"github.com/orthant-db/orthant/internal/test/testkit"
	"github.com/orthant-db/orthant/partition"
	"github.com/orthant-db/orthant/shard"
)

const noRange = "no directory range survives for the hashes 0000000000000000 to ffffffffffffffff (100% of ids)"

func TestAWriteIsFoundWhereverItGotTo(t *testing.T) {
	t.Parallel()
	d := newDisk(t)
	d.put("moves", -1)
	d.put("goes", -2)
	d.settle()
	d.put("trimmed", 3) // other replicas of the shard committed it
	d.trim()
	d.put("moves", 4)
	d.deliver(east)
	d.put("outbox", -5)
	d.delete("goes")
	saved := emptyDisk(t).copy(d, catalog.Group, theRange, west, east)
	run(t, d).holds("moves=4 outbox=-5 trimmed=3").reports()
	run(t, saved).holds("moves=4 outbox=-5").reports("missing [trimmed]")
}

func TestShardsAheadOfTheirRangeWin(t *testing.T) {
	t.Parallel()
	d := newDisk(t)
	d.put("moves", -1)
	d.put("goes", -2)
	d.put("returns", 7)
	d.settle()
	d.delete("returns")
	d.settle()
	behind := emptyDisk(t).copy(d, theRange)
	d.put("new", 3)
	d.put("returns", 8)
	d.delete("goes")
	d.settle()
	d.put("moves", 4)
	d.deliver(west) // so only the log of the shard that it has left holds it
	d.lose(theRange)
	run(t, d, behind).holds("moves=4 new=3 returns=8").reports()
}

func TestABacklogIsRead(t *testing.T) {
	t.Parallel()
	d := newDisk(t)
	d.put("moves", -1)
	d.put("goes", -2)
	d.put("leaves", -3)
	d.settle()
	d.machine(west).NoteLoad()
	d.put("new", -4)
	d.put("moves", -5)
	d.put("leaves", 6)
	d.delete("goes")
	d.settle()
	view := d.machine(west).View()
	defer view.Release()
	if !view.HasBacklog() {
		t.Fatal("got no backlog, want one")
	}
	d.split()
	d.seedHeirs()
	const want = "leaves=6 moves=-5 new=-4"
	rest := emptyDisk(t).copy(d, catalog.Group, east)
	run(t, rest, emptyDisk(t).copy(d, west)).holds(want).reports(noRange)
	run(t, rest, emptyDisk(t).copy(d, heir, theRange)).holds(want).reports() // an heir inherits a backlog without numbers
}

func TestADeletionWithoutATraceStays(t *testing.T) {
	t.Parallel()
	t.Run("by the directory", func(t *testing.T) {
		d := newDisk(t)
		d.put("goes", -1)
		d.put("stays", -2)
		d.settle()
		survivor := emptyDisk(t).copy(d, catalog.Group, west, east)
		d.delete("goes")
		d.settle()
		run(t, survivor.copy(d, theRange)).holds("stays=-2").reports()
	})
	t.Run("by an heir", func(t *testing.T) {
		d := newDisk(t)
		d.put("goes", -1)
		d.put("stays", -2)
		d.settle()
		survivor := emptyDisk(t).copy(d, catalog.Group, west, east)
		d.split()
		d.seedHeirs()
		d.delete("goes")
		d.deliver(heir)
		run(t, survivor.copy(d, heir)).holds("stays=-2").reports(noRange)
	})
	t.Run("by the mark of the shard that it went to", func(t *testing.T) {
		d := newDisk(t)
		d.put("goes", -1)
		d.put("goes", 1)
		d.delete("goes")
		d.settle()
		survivor := emptyDisk(t).copy(d, east)
		d.lose(theRange, east)
		run(t, d, survivor).holds("").reports(noRange, "missing [goes]")
	})
}

// split replaces the west by one heir.
func (d *disk) split() {
	d.apply(west, shard.Split([]shard.Heir{{Shard: d.shard(heir, 0, -inf, 0), First: d.member}}))
}

func (d *disk) seedHeirs() {
	view := d.machine(west).View()
	defer view.Release()
	testkit.OK(d.t, view.SeedHeirs(d.seed))
}

func (d *disk) publishHeir() {
	command := catalog.Command{Collection: collectionID, Parent: uint64(west)}
	command.Split = append(command.Split, d.shard(heir, 2, -inf, 0))
	d.apply(catalog.Group, command.Encode())
}

func TestSplitsAndMergesAreFollowed(t *testing.T) {
	t.Parallel()
	start := func(t *testing.T) *disk {
		d := newDisk(t)
		d.put("a", -1)
		d.put("b", 2)
		d.settle()
		return d
	}
	t.Run("an heir that was not made yet", func(t *testing.T) {
		d := start(t)
		d.split()
		d.publishHeir()
		run(t, d).holds("a=-1 b=2").reports()
	})
	t.Run("a split that the shard has missed", func(t *testing.T) {
		d := start(t)
		d.publishHeir()
		run(t, d).holds("a=-1 b=2").reports("no shard survives for the region x [*, 0)")
	})
	t.Run("a merge that the catalog has missed", func(t *testing.T) {
		d := start(t)
		survivor := emptyDisk(t).copy(d, theRange)
		merged := d.shard(heir, 2, -inf, inf)
		d.create(heir, shard.MergeSeed(identityOf(merged)))
		parts := []*shard.Contents{d.freeze(d.machine(west), merged), d.freeze(d.machine(east), merged)}
		d.apply(heir, testkit.Must(shard.Fill(parts, nil)))
		d.put("c", 3)
		d.deliver(heir)
		d.lose(theRange, west, east)
		run(t, d, survivor).holds("a=-1 b=2 c=3").reports()
	})
}

func (d *disk) freeze(m *shard.Machine, merged partition.Shard) *shard.Contents {
	d.apply(consensus.GroupID(m.Identity().Shard.ID), shard.FreezeForMerge(merged))
	view := m.View()
	defer view.Release()
	return testkit.Must(view.Contents())
}

func TestARangeStandsForItsChildUntilItIsReleased(t *testing.T) {
	t.Parallel()
	d := newDisk(t)
	upper := ""
	for i := 0; upper == "" || directory.Hash(upper) <= math.MaxUint64/2; i++ {
		upper = fmt.Sprint("upper", i)
	}
	d.put(upper, 1)
	d.settle()
	d.apply(theRange, directory.EncodeSplit(directory.Child{ID: uint64(child), Replicas: []string{d.member}}, 1))
	unreleased := emptyDisk(t).copy(d, catalog.Group, theRange, west)
	testkit.OK(t, d.theRange().SeedChild(func(*directory.Child) bool { return true }, d.seed))
	d.apply(theRange, directory.EncodeRelease(uint64(child)))
	withChild := emptyDisk(t).copy(d, child)
	d.lose(child)

	run(t, unreleased).holds("").reports("x [0, *)", "missing ["+upper)
	run(t, d).holds(upper + "=1").reports("hashes 8000000000000000 to ffffffffffffffff (50% of ids)")
	run(t, d, withChild).holds(upper + "=1").reports()
}

// A deposed leader has given its versions 2 and 3 to writes that were never committed.
func TestWritesThatWereNeverCommittedHideNoOthers(t *testing.T) {
	t.Parallel()
	d := newDisk(t)
	d.put("a", 1)
	d.settle()
	deposed := emptyDisk(t).copy(d, theRange)
	deposed.put("a", -9)
	deposed.put("unknown", -8)
	d.put("a", 2)
	d.put("b", 3)
	d.settle()
	shards := emptyDisk(t).copy(d, catalog.Group, west, east)
	run(t, deposed, shards).holds("a=2 b=3 unknown=-8").reports()
	run(t, deposed, d).holds("a=2 b=3").reports() // the more advanced log replaces the other
}

func TestWhatIsLostIsNamed(t *testing.T) {
	t.Parallel()
	d := newDisk(t)
	d.put("moved", -1)
	d.put("lost", 2)
	d.settle()
	survivor := emptyDisk(t).copy(d, west)
	d.put("moved", 3)
	d.settle()
	survivor.copy(d, theRange)
	withCatalog := emptyDisk(t).copy(d, catalog.Group)
	d.apply(catalog.Group, (&catalog.Command{Collection: collectionID, Drop: true}).Encode())

	losses := []string{"no shard survives for the region x [0, *)", "missing [lost]", "outdated [moved]"}
	run(t, survivor, withCatalog).holds("moved=-1").reports(losses...)
	r := run(t, survivor)
	r.holds("moved=-1").reports("no replica of the catalog", losses[0], "its name is lost", losses[1], losses[2])
	if got := r.Collections[0].Name; got != "unnamed-2" {
		t.Errorf("got the name %s, want unnamed-2", got)
	}
	run(t, survivor, d).holds("").reports("collection c is left out")
}
