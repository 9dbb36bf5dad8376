package httpapi

import (
	"bytes"
	"context"
	"fmt"
	"net/http"
	"slices"
	"sync/atomic"

	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/base/strictjson"
	"github.com/orthant-db/orthant/internal/base/wait"
	"github.com/orthant-db/orthant/internal/model/query"
	"github.com/orthant-db/orthant/internal/model/schema"
	"github.com/orthant-db/orthant/internal/router"
)

const (
	// MaxBatch is how many queries one batch may hold.
	MaxBatch = 10000
	// maxBatchAnswer is the size of all of a batch's answers.
	maxBatchAnswer = 256 << 20
	batchWorkers   = 32
)

// kinds are the queries that a batch may hold.
var kinds = []query.Kind{query.Search, query.Nearest, query.Top, query.Skyline, query.Aggregate}

func runBatch(c *call) error {
	body, err := c.body()
	if err != nil {
		return err
	}
	return c.with(func(collection *router.Collection) error {
		plans, err := parseBatch(collection.Definition, body)
		if err != nil {
			return err
		}
		answers := make([][]byte, len(plans))
		stats := make([]router.Stats, len(plans))
		var size atomic.Int64
		err = wait.FanOut(c.ctx, len(plans), batchWorkers, func(ctx context.Context, i int) error {
			answer, cost, err := collection.Query(ctx, plans[i])
			if err != nil {
				return fmt.Errorf("queries[%d]: %w", i, err)
			}
			stats[i] = cost
			answers[i] = appendStats(plans[i].AppendAnswer([]byte{'{'}, answer), cost)
			if size.Add(int64(len(answers[i]))) > maxBatchAnswer {
				return fault.New(fault.TooLarge, "queries: their answers are past %d MiB; send fewer at a time", maxBatchAnswer>>20)
			}
			return nil
		})
		if err != nil {
			return err
		}
		var total router.Stats
		for _, s := range stats {
			total.ShardsTotal = max(total.ShardsTotal, s.ShardsTotal)
			total.ShardsQueried += s.ShardsQueried
			total.PagesRead += s.PagesRead
		}
		out := append([]byte(`{"answers":[`), bytes.Join(answers, []byte{','})...)
		writeJSON(c.w, http.StatusOK, appendStats(append(out, ']'), total))
		return nil
	})
}

func parseBatch(def schema.Definition, body []byte) ([]*query.Plan, error) {
	document, err := strictjson.Parse(body)
	if err != nil {
		return nil, err
	}
	var queries strictjson.Value
	if err := document.Fields("a batch", strictjson.Field{Name: "queries", To: &queries}); err != nil {
		return nil, err
	}
	if err := queries.List("queries", 0, MaxBatch); err != nil {
		return nil, err
	}
	var plans []*query.Plan
	for i, entry := range queries.Elements() {
		plan, err := parseEntry(def, fmt.Sprintf("queries[%d]", i), entry)
		if err != nil {
			return nil, err
		}
		plans = append(plans, plan)
	}
	return plans, nil
}

func parseEntry(def schema.Definition, field string, entry strictjson.Value) (*query.Plan, error) {
	if err := entry.Want(field, strictjson.Object); err != nil {
		return nil, err
	}
	bodies := make([]strictjson.Value, len(kinds))
	fields := make([]strictjson.Field, len(kinds))
	for i, kind := range kinds {
		fields[i] = strictjson.Field{Name: string(kind), To: &bodies[i]}
	}
	if err := entry.Fields("a query", fields...); err != nil {
		return nil, strictjson.Under(field, err)
	}
	if !strictjson.OneGiven(bodies...) {
		return nil, fault.Invalid("%s: give exactly one of %v", field, kinds)
	}
	i := slices.IndexFunc(bodies, strictjson.Value.Given)
	plan, err := query.Parse(def, kinds[i], bodies[i])
	return plan, strictjson.Under(field+"."+string(kinds[i]), err)
}
