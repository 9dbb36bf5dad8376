package query

import (
	"encoding/json"
	"math/rand/v2"
	"testing"

	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/test/oracle"
	"github.com/orthant-db/orthant/internal/test/oracle/shardtest"
)

// A request is refused as the user's fault, or it runs on every shard and its answer is JSON.
func FuzzQuery(f *testing.F) {
	var collections []*shardtest.Collection
	for i, world := range []oracle.World{{Geo: true, Shapes: true}, {Shapes: true}} {
		collections = append(collections, shardtest.Random(rand.New(rand.NewPCG(1, 0)), world, 12))
		g := oracle.NewGenerator(1, world)
		for n := range 4 * len(oracle.Kinds) {
			f.Add(uint8(i), uint8(n), g.Query(oracle.Kinds[n%len(oracle.Kinds)]))
		}
	}
	f.Fuzz(func(t *testing.T, collection, kind uint8, body []byte) {
		c := collections[int(collection)%len(collections)]
		plan, err := Parse(c.Def, Kind(oracle.Kinds[int(kind)%len(oracle.Kinds)]), body)
		if code := fault.CodeOf(err); code == fault.BadRequest || code == fault.TooLarge {
			return
		} else if err != nil {
			t.Fatalf("the error is %s: %v", code, err)
		}
		if answer, _ := route(c, plan, shardtest.ByBounds); !json.Valid(answer) {
			t.Fatalf("%s is answered with %s", body, answer)
		}
	})
}
