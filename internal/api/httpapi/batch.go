package httpapi

import (
	"bytes"
	"context"
	"fmt"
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
	// batchWorkers is how many of a batch's queries run at once, if they are small. Its quota admits fewer large ones.
	batchWorkers = 16
	// entryBytes is about the memory of one query of a batch, beside what its text expands to.
	entryBytes = 1 << 10
	// maxPlanned is the largest batch whose plans are kept. Plans can be many times the size of their text,
	// so the queries of a larger one are parsed once to check them, and again as they run.
	maxPlanned = 4 << 20
)

// kinds are the queries that a batch may hold.
var kinds = []query.Kind{query.Search, query.Nearest, query.Top, query.Skyline, query.Aggregate}

var errLargeBatch = fault.New(fault.TooLarge, "queries: their answers are past %d MiB; send fewer at a time", maxBatchAnswer>>20)

// A batch is one in progress. Nothing is sent until all its queries have succeeded, so it holds their
// answers as text, which is much smaller than their hits.
type batch struct {
	collection *router.Collection
	entries    []batchEntry
	quota      *router.Quota
	// memory is charged for the entries and their answers, and size counts the answers.
	memory *router.Charge
	size   atomic.Int64
}

// A batchEntry is one query of a batch.
type batchEntry struct {
	text strictjson.Value
	plan *query.Plan // nil in a batch past maxPlanned
	// answer is in pieces.
	answer [][]byte
	stats  router.Stats
}

func runBatch(c *call) error {
	body, err := c.body()
	if err != nil {
		return err
	}
	return c.with(func(collection *router.Collection) error {
		entries, err := compute(c, func() ([]batchEntry, error) { return parseBatch(collection.Definition, body) })
		if err != nil {
			return err
		}
		b := &batch{collection: collection, entries: entries, quota: c.account.NewQuota(), memory: c.account.NewCharge()}
		if err := b.runAll(c.ctx); err != nil {
			return err
		}
		c.print("application/json", b.print)
		return nil
	})
}

// runAll runs the first query alone, since the memory that it takes tells how many to run at once.
func (b *batch) runAll(ctx context.Context) error {
	if len(b.entries) == 0 {
		return nil
	}
	if err := b.memory.Use(ctx, int64(len(b.entries))*entryBytes); err != nil {
		return err
	}
	if err := b.run(ctx, 0); err != nil || len(b.entries) == 1 {
		return err
	}
	var failed atomic.Bool
	return wait.FanOut(ctx, len(b.entries)-1, batchWorkers, func(ctx context.Context, i int) error {
		if failed.Load() {
			return nil // FanOut returns the error of the query that failed
		}
		err := b.run(ctx, i+1)
		if err != nil {
			failed.Store(true)
		}
		return err
	})
}

// run answers query i.
func (b *batch) run(ctx context.Context, i int) error {
	e := &b.entries[i]
	account := b.quota.NewAccount()
	defer account.Close()
	ctx = router.WithAccount(ctx, account)
	plan, err := b.planOf(ctx, account, i)
	if err != nil {
		return err
	}
	answer, stats, err := b.collection.Query(ctx, plan)
	if err != nil {
		return fmt.Errorf("queries[%d]: %w", i, err)
	}
	e.stats = stats
	buffer := buffers.Get().(*[]byte)
	defer buffers.Put(buffer)
	p := printer{account: account, text: (*buffer)[:0], send: func(piece []byte) error { return b.keep(ctx, e, piece) }}
	if err := printAnswer(ctx, &p, plan, answer, stats); err != nil {
		return err
	}
	err = p.flush()
	*buffer = p.text
	return err
}

func (b *batch) planOf(ctx context.Context, account *router.Account, i int) (plan *query.Plan, err error) {
	e := &b.entries[i]
	if e.plan != nil {
		return e.plan, nil
	}
	if err := account.NewCharge().Use(ctx, parsingBytes(e.text)); err != nil {
		return nil, err
	}
	err = account.Compute(ctx, func() (err error) {
		plan, err = parseEntry(b.collection.Definition, i, e.text)
		return err
	})
	return plan, err
}

// keep adds a piece to an answer. It refuses the batch with the first piece that passes the limit.
func (b *batch) keep(ctx context.Context, e *batchEntry, piece []byte) error {
	if b.size.Add(int64(len(piece))) > maxBatchAnswer {
		return errLargeBatch
	}
	if err := b.memory.Use(ctx, int64(len(piece))); err != nil {
		return err
	}
	e.answer = append(e.answer, bytes.Clone(piece))
	return nil
}

// print prints the answers, and the sum of their stats.
func (b *batch) print(_ context.Context, p *printer) error {
	var total router.Stats
	p.text = append(p.text, `{"answers":[`...)
	for i, e := range b.entries {
		total.ShardsTotal = max(total.ShardsTotal, e.stats.ShardsTotal)
		total.ShardsQueried += e.stats.ShardsQueried
		total.PagesRead += e.stats.PagesRead
		if i > 0 {
			p.text = append(p.text, ',')
		}
		for _, piece := range e.answer {
			if err := p.add(piece); err != nil {
				return err
			}
		}
	}
	p.text = appendStats(append(p.text, ']'), total)
	return nil
}

func parseBatch(def schema.Definition, body []byte) ([]batchEntry, error) {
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
	var entries []batchEntry
	for i, text := range queries.Elements() {
		plan, err := parseEntry(def, i, text)
		if err != nil {
			return nil, err
		}
		if len(body) > maxPlanned {
			plan = nil
		}
		entries = append(entries, batchEntry{text: text, plan: plan})
	}
	return entries, nil
}

func parseEntry(def schema.Definition, index int, entry strictjson.Value) (*query.Plan, error) {
	field := fmt.Sprintf("queries[%d]", index)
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
