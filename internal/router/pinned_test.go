package router_test

import (
	"fmt"
	"testing"

	"github.com/orthant-db/orthant/internal/model/object"
	"github.com/orthant-db/orthant/internal/model/query"
	"github.com/orthant-db/orthant/internal/model/schema"
	"github.com/orthant-db/orthant/internal/router"
	"github.com/orthant-db/orthant/internal/test/oracle"
	"github.com/orthant-db/orthant/internal/test/testkit"
)

func TestAQueryOnPinnedShardsAgreesWithAScan(t *testing.T) {
	ctx := t.Context()
	generator := oracle.NewGenerator(1, oracle.World{Shapes: true})
	definition := generator.Definition(map[string]any{"shard_objects": 100})
	model := testkit.Must(oracle.New(definition))
	c, _, err := router.New(startNode(t)()).Create(ctx, "c", testkit.Must(schema.Parse(definition)))
	testkit.OK(t, err)
	loader := c.Load(ctx)
	for i := range 800 {
		body := generator.Object(fmt.Sprint(i))
		testkit.OK(t, model.Put(body))
		loader.Add(testkit.Must(object.Parse(c.Definition, "", body)))
	}
	testkit.Must(loader.Close())
	testkit.Eventually(t, func() error {
		if shards, err := c.Shards(ctx); len(shards) < 4 {
			return fmt.Errorf("%d shards: %w", len(shards), err)
		}
		return nil
	})

	for i := range 150 {
		kind := oracle.Kinds[i%len(oracle.Kinds)]
		body := generator.Query(kind)
		plan := testkit.Must(query.Parse(c.Definition, query.Kind(kind), body))
		answer, _, err := router.GatherPinned(c, ctx, plan)
		testkit.OK(t, err)
		if err := model.Check(kind, body, append(plan.AppendAnswer([]byte{'{'}, answer), '}')); err != nil {
			t.Fatalf("%s %s: %v", kind, body, err)
		}
	}
}
