package node

import (
	"math"
	"slices"

	"github.com/orthant-db/orthant/internal/catalog"
	"github.com/orthant-db/orthant/internal/model/schema"
	"github.com/orthant-db/orthant/internal/test/testkit"
	"github.com/orthant-db/orthant/partition"
)

var line = testkit.Must(schema.Parse([]byte(`{"space":"cartesian","dimensions":["x"],"replicas":3}`)))

// A testCatalog is the real state machine, with one collection on the nodes a, b and c. Its range is
// group 200, and its first shard group 100.
type testCatalog struct{ *catalog.Machine }

var abc = []string{"a/1", "b/1", "c/1"}

func newCatalog() testCatalog {
	c := testCatalog{testkit.Must(catalog.Open(testkit.Must(catalog.Seed(abc).Write(nil))))}
	c.apply(catalog.Command{Create: &catalog.Entry{
		Header: catalog.Header{Name: "line", Definition: line, Ranges: []catalog.Range{{ID: 200, Last: math.MaxUint64, Replicas: abc}}},
		Shards: []partition.Shard{{ID: 100, Region: partition.Everywhere(1), Replicas: abc}},
	}})
	return c
}

func (c testCatalog) collection() *catalog.Collection { return c.View().Named("line") }

func (c testCatalog) apply(commands ...catalog.Command) {
	for _, cmd := range commands {
		if c.collection() != nil {
			cmd.Collection = c.collection().ID
		}
		testkit.Must(c.Apply(cmd.Encode()))
	}
}

// split replaces shard 100 by 101 and 102.
func (c testCatalog) split() {
	low, high := partition.Everywhere(1), partition.Everywhere(1)
	low.Max[0], high.Min[0] = 0, 0
	c.apply(catalog.Command{Parent: 100, Split: []partition.Shard{
		{ID: 101, Epoch: 1, Region: low, Replicas: abc},
		{ID: 102, Epoch: 1, Region: high, Replicas: abc},
	}})
}

func allBut(dead ...string) func(member string) bool {
	return func(member string) bool { return !slices.Contains(dead, member) }
}
