package join

import (
	"encoding/json"
	"math/rand/v2"
	"testing"

	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/model/schema"
	"github.com/orthant-db/orthant/internal/test/oracle"
	"github.com/orthant-db/orthant/internal/test/oracle/shardtest"
)

// A request is refused as the user's fault, or it runs on every pair of shards and its answer is JSON.
func FuzzJoin(f *testing.F) {
	world := oracle.World{Geo: true, Shapes: true}
	c, g := shardtest.Random(rand.New(rand.NewPCG(1, 0)), world, 5), oracle.NewGenerator(1, world)
	for range 5 {
		f.Add(false, g.Join("c", "c"))
		f.Add(true, g.ClosestPairs("c", "c"))
	}
	f.Fuzz(func(t *testing.T, closest bool, body []byte) {
		kind := map[bool]Kind{false: Join, true: ClosestPairs}[closest]
		p, err := Parse(kind, body, func(string) (schema.Definition, error) { return c.Def, nil })
		if code := fault.CodeOf(err); code == fault.BadRequest || code == fault.TooLarge {
			return
		} else if err != nil {
			t.Fatalf("the error is %s: %v", code, err)
		}
		if answer := route(p, c, c, rand.New(rand.NewPCG(1, 0))); !json.Valid(answer) {
			t.Fatalf("%s is answered with %s", body, answer)
		}
	})
}
