package httpapi

import (
	"context"
	"strconv"

	"github.com/orthant-db/orthant/internal/model/query"
	"github.com/orthant-db/orthant/internal/router"
)

func queryOperation(kind query.Kind) operation {
	return func(c *call) error { return runQuery(c, kind) }
}

func runQuery(c *call, kind query.Kind) error {
	body, err := c.body()
	if err != nil {
		return err
	}
	stream := kind == query.Search && c.wantsStream()
	timeout := defaultTimeout
	if stream {
		timeout = 0
	}
	return c.withFor(timeout, func(collection *router.Collection) error {
		plan, err := compute(c, func() (*query.Plan, error) { return query.Parse(collection.Definition, kind, body) })
		if err != nil {
			return err
		}
		if stream {
			return streamLines(c, plan.AppendHit, func(emit func([]query.Hit) error) error { return collection.Stream(c.ctx, plan, emit) })
		}
		if kind != query.Aggregate && c.wantsFeatures() {
			return c.answerFeatures(collection, plan)
		}
		answer, stats, err := collection.Query(c.ctx, plan)
		if err != nil {
			return err
		}
		c.print("application/json", func(ctx context.Context, p *printer) error { return printAnswer(ctx, p, plan, answer, stats) })
		return nil
	})
}

// printAnswer prints what Plan.AppendAnswer would, as a whole JSON object with the stats.
func printAnswer(ctx context.Context, p *printer, plan *query.Plan, answer query.Answer, stats router.Stats) error {
	p.text = plan.AppendOpening(append(p.text, '{'))
	err := p.list(ctx, len(answer.Hits), ",", func(dst []byte, i int) []byte { return plan.AppendHit(dst, answer.Hits[i]) })
	p.text = appendStats(plan.AppendClosing(p.text, answer), stats)
	return err
}

// appendStats ends an open JSON object with the stats.
func appendStats(dst []byte, s router.Stats) []byte {
	dst = strconv.AppendInt(append(dst, `,"stats":{"shards_total":`...), int64(s.ShardsTotal), 10)
	dst = strconv.AppendInt(append(dst, `,"shards_queried":`...), int64(s.ShardsQueried), 10)
	dst = strconv.AppendInt(append(dst, `,"pages_read":`...), int64(s.PagesRead), 10)
	if len(s.Asked) > 0 {
		dst = append(dst, `,"shards_asked":[`...)
		for _, id := range s.Asked {
			dst = append(strconv.AppendQuote(dst, shardID(id)), ',')
		}
		dst[len(dst)-1] = ']'
	}
	return append(dst, "}}"...)
}
