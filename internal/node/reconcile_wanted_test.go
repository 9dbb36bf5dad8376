package node

import (
	"maps"
	"testing"

	"github.com/orthant-db/orthant/consensus"
	"github.com/orthant-db/orthant/internal/catalog"
	"github.com/orthant-db/orthant/partition"
	"github.com/orthant-db/orthant/shard"
)

func TestAReplicaIsSeededOnlyIfTheCatalogGivesItsFirstState(t *testing.T) {
	moveRange := func(c testCatalog) {
		c.apply(catalog.Command{Begin: []catalog.Move{{Group: 200, Remove: "c/1"}}})
		c.apply(catalog.Command{End: &catalog.Ending{Move: *c.View().Move(200), Replicas: abc[:2]}})
	}
	parent := &shard.Identity{Collection: newCatalog().collection().ID, Shard: partition.Shard{Region: partition.Everywhere(1)}}
	for name, test := range map[string]struct {
		change  func(testCatalog)
		member  string
		unsplit []*shard.Identity
		seeded  map[consensus.GroupID]bool
	}{
		"a new collection":         {func(testCatalog) {}, "a/1", nil, map[consensus.GroupID]bool{100: true, 200: true}},
		"another node":             {func(testCatalog) {}, "d/1", nil, map[consensus.GroupID]bool{}},
		"a range has moved":        {moveRange, "a/1", nil, map[consensus.GroupID]bool{100: true, 200: false}},
		"the parent is gone":       {testCatalog.split, "a/1", nil, map[consensus.GroupID]bool{101: false, 102: false, 200: true}},
		"the parent will seed all": {testCatalog.split, "a/1", []*shard.Identity{parent}, map[consensus.GroupID]bool{200: true}},
	} {
		c := newCatalog()
		test.change(c)
		got := map[consensus.GroupID]bool{}
		for _, start := range replicasToStart(c.View(), test.member, test.unsplit, func(consensus.GroupID) bool { return false }) {
			got[start.group] = start.seed != nil
		}
		if !maps.Equal(got, test.seeded) {
			t.Errorf("%s: got %v, want %v", name, got, test.seeded)
		}
	}
}

func TestANodeWantsAGroupThatIsMovingToIt(t *testing.T) {
	c := newCatalog()
	c.apply(
		catalog.Command{Register: &catalog.Node{Member: "d/1"}},
		catalog.Command{Begin: []catalog.Move{{Group: 100, Add: "d/1", Remove: "a/1"}}},
	)
	for member, want := range map[string]map[uint64]bool{
		"a/1": {1: true, 100: true, 200: true},
		"d/1": {1: false, 100: true, 200: false},
	} {
		if got := wantedGroups(c.View(), member); !maps.Equal(got, want) {
			t.Errorf("%s: got %v, want %v", member, got, want)
		}
	}
}
