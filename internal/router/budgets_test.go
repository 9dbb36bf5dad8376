package router_test

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/model/object"
	"github.com/orthant-db/orthant/internal/model/query"
	"github.com/orthant-db/orthant/internal/model/schema"
	"github.com/orthant-db/orthant/internal/router"
	"github.com/orthant-db/orthant/internal/test/testkit"
)

const (
	// With tinyMemory, heavy requests share 4 MiB.
	tinyMemory = 16 << 20
	// The objects take more than that.
	paddedObjects, paddedBytes = 300, 20 << 10
)

// charged runs a request under an account of its own.
func charged(ctx context.Context, b *router.Budgets, request func(context.Context) error) error {
	account := b.NewAccount(b.Memory)
	defer account.Close()
	return request(router.WithAccount(ctx, account))
}

// loadPadded makes a collection of several shards, in which object i lies at [i, 0].
func loadPadded(t *testing.T, b *router.Budgets) *router.Collection {
	definition := testkit.Must(schema.Parse([]byte(`{"space":"cartesian","shard_objects":100}`)))
	c, _, err := router.New(startNode(t)()).Create(t.Context(), "c", definition)
	testkit.OK(t, err)
	testkit.OK(t, charged(t.Context(), b, func(ctx context.Context) error {
		loader := c.Load(ctx)
		for i := range paddedObjects {
			body := fmt.Appendf(nil, `{"point":[%d,0],"properties":{"p":%q}}`, i, strings.Repeat("x", paddedBytes))
			loader.Add(testkit.Must(object.Parse(c.Definition, fmt.Sprint(i), body)))
		}
		_, err := loader.Close()
		return err
	}))
	testkit.Eventually(t, func() error {
		if shards, err := c.Shards(t.Context()); len(shards) < 3 {
			return fmt.Errorf("%d shards: %w", len(shards), err)
		}
		return nil
	})
	return c
}

// wantFirst returns an error unless the hits are the first n objects, in order.
func wantFirst(hits []query.Hit, n int) error {
	var got, want []string
	for _, h := range hits {
		got = append(got, h.Item.ID)
	}
	for i := range n {
		want = append(want, fmt.Sprint(i))
	}
	if !slices.Equal(got, want) {
		return fmt.Errorf("got the objects %v, want the first %d", got, n)
	}
	return nil
}

func TestRequestsUnderATinyBudget(t *testing.T) {
	b := router.NewBudgets(tinyMemory)
	c := loadPadded(t, b)
	plan := func(kind query.Kind, body string) *query.Plan {
		return testkit.Must(query.Parse(c.Definition, kind, []byte(body)))
	}
	ask := func(p *query.Plan, n int) func(context.Context) error {
		return func(ctx context.Context) error {
			answer, _, err := c.Query(ctx, p)
			if err != nil {
				return err
			}
			if used := b.Memory.Stats().Used; used < int64(n*paddedBytes) {
				return fmt.Errorf("got %d bytes charged, want at least the answer's %d", used, n*paddedBytes)
			}
			return wantFirst(answer.Hits, n)
		}
	}
	page := ask(plan(query.Search, `{}`), paddedObjects)
	stream := func(ctx context.Context) error {
		var all []query.Hit
		err := c.Stream(ctx, plan(query.Search, `{}`), func(hits []query.Hit) error {
			all = append(all, hits...)
			return nil
		})
		if err != nil {
			return err
		}
		return wantFirst(all, paddedObjects)
	}

	t.Run("many that are each larger than the budget all get exact answers", func(t *testing.T) {
		requests := []func(context.Context) error{page, stream, ask(plan(query.Nearest, `{"point":[0,0],"k":250}`), 250)}
		var running sync.WaitGroup
		for _, request := range slices.Repeat(requests, 6) {
			running.Go(func() {
				if err := charged(t.Context(), b, request); err != nil {
					t.Error(err)
				}
			})
		}
		running.Wait()
		if s := b.Memory.Stats(); s.Used != 0 || s.Waited == 0 {
			t.Errorf("got %+v, want some waits and nothing still used", s)
		}
	})

	t.Run("an unread answer holds up only heavy ones, which then ask again", func(t *testing.T) {
		unread := b.NewAccount(b.Memory)
		testkit.OK(t, page(router.WithAccount(t.Context(), unread)))
		ctx, cancel := context.WithCancel(t.Context())
		patient, impatient := make(chan error), make(chan error)
		go func() { patient <- charged(t.Context(), b, page) }()
		go func() { impatient <- charged(ctx, b, page) }()
		testkit.Eventually(t, func() error {
			if waiting := b.Memory.Stats().Waiting; waiting != 2 {
				return fmt.Errorf("got %d requests waiting, want 2", waiting)
			}
			return nil
		})
		testkit.OK(t, charged(t.Context(), b, ask(plan(query.Nearest, `{"point":[0,0],"k":3}`), 3)))
		cancel()
		if err := <-impatient; fault.CodeOf(err) != fault.Overloaded {
			t.Errorf("a request whose time ran out in the queue got %v, want overloaded", err)
		}
		unread.Close()
		testkit.OK(t, <-patient)
	})

	t.Run("streams take turns to call the nodes, and queries need none", func(t *testing.T) {
		busy := testkit.Must(b.Steps.Take(t.Context(), b.Steps.Stats().Capacity))
		done := make(chan error)
		go func() { done <- charged(t.Context(), b, stream) }()
		testkit.Eventually(t, func() error {
			if waiting := b.Steps.Stats().Waiting; waiting != 1 {
				return fmt.Errorf("got %d streams waiting, want 1", waiting)
			}
			return nil
		})
		testkit.OK(t, charged(t.Context(), b, page))
		busy.Release()
		testkit.OK(t, <-done)
	})

	t.Run("a stalled stream holds little memory and no slot", func(t *testing.T) {
		testkit.OK(t, charged(t.Context(), b, func(ctx context.Context) error {
			return c.Stream(ctx, plan(query.Search, `{}`), func([]query.Hit) error {
				if memory, slots := b.Memory.Stats().Used, b.Processors.Stats().Used; memory > 2<<20 || slots > 0 {
					return fmt.Errorf("got %d bytes and %d slots, want under 2 MiB and none", memory, slots)
				}
				return nil
			})
		}))
	})
}
