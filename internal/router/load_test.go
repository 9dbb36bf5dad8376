package router_test

import (
	"fmt"
	"testing"

	"github.com/orthant-db/orthant/internal/directory"
	"github.com/orthant-db/orthant/internal/model/object"
	"github.com/orthant-db/orthant/internal/model/schema"
	"github.com/orthant-db/orthant/internal/router"
	"github.com/orthant-db/orthant/internal/test/testkit"
)

func TestALoadOfAnyLengthKeepsTheLastObjectOfEachId(t *testing.T) {
	ctx, client := t.Context(), startNode(t)
	c, _, err := router.New(client()).Create(ctx, "c", testkit.Must(schema.Parse([]byte(`{"space":"cartesian"}`))))
	testkit.OK(t, err)
	const ids = 20
	for _, length := range []int{ids, 50 * ids, directory.MaxWriteItems, directory.MaxWriteItems + 1, 2 * directory.MaxWriteItems} {
		loader := c.Load(ctx)
		for i := range length {
			loader.Add(testkit.Must(object.NewPoint(c.Definition, fmt.Sprint(i%ids), []float64{float64(i), 0}, nil)))
		}
		if written := testkit.Must(loader.Close()); written != int64(length) {
			t.Fatalf("got %d objects written, want %d", written, length)
		}
		for i := length - ids; i < length; i++ {
			it := testkit.Must(c.Get(ctx, fmt.Sprint(i%ids)))
			if it.Box.Min[0] != float64(i) {
				t.Fatalf("a load of %d: object %s is at %v, want %d", length, it.ID, it.Box.Min[0], i)
			}
		}
	}
}

func TestAStreamThatPausesIsWrittenBeforeItEnds(t *testing.T) {
	ctx, client := t.Context(), startNode(t)
	c, _, err := router.New(client()).Create(ctx, "c", testkit.Must(schema.Parse([]byte(`{"space":"cartesian"}`))))
	testkit.OK(t, err)
	loader := c.Load(ctx)
	loader.Add(testkit.Must(object.NewPoint(c.Definition, "first", []float64{0, 0}, nil)))
	testkit.Eventually(t, func() error {
		_, err := c.Get(ctx, "first")
		return err
	})
	if written := testkit.Must(loader.Close()); written != 1 {
		t.Fatalf("got %d objects written, want 1", written)
	}
}
