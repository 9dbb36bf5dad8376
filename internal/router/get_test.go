package router_test

import (
	"errors"
	"fmt"
	"testing"

	"github.com/orthant-db/orthant/internal/model/object"
	"github.com/orthant-db/orthant/internal/model/schema"
	"github.com/orthant-db/orthant/internal/router"
	"github.com/orthant-db/orthant/internal/test/testkit"
)

func TestAGetFindsAShardThatWasReplacedTwiceUnbeknownToItsRouter(t *testing.T) {
	ctx, client := t.Context(), startNode(t)
	c, _, err := router.New(client()).Create(ctx, "c", testkit.Must(schema.Parse([]byte(`{"space":"cartesian","shard_objects":100}`))))
	testkit.OK(t, err)
	unaware := testkit.Must(router.New(client()).Current(ctx, "c"))
	for round := range 2 { // each splits the shard of the lowest objects
		before, loader := len(testkit.Must(c.Shards(ctx))), c.Load(ctx)
		for i := range 101 {
			loader.Add(testkit.Must(object.NewPoint(c.Definition, fmt.Sprint(round, "-", i), []float64{float64(i - 101*round), 0}, nil)))
		}
		testkit.Must(loader.Close())
		testkit.Eventually(t, func() error {
			if shards, err := c.Shards(ctx); len(shards) <= before {
				return fmt.Errorf("%d shards: %w", len(shards), err)
			}
			return nil
		})
	}
	// Until the outbox is trimmed, the directory answers by itself.
	testkit.Eventually(t, func() error {
		if it, err := unaware.Get(ctx, "0-0"); err != nil || it.ID != "0-0" {
			t.Fatalf("got %v, %v", it, err)
		}
		if router.Known(unaware) < 3 {
			return errors.New("no shard has been asked")
		}
		return nil
	})
}
