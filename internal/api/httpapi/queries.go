package httpapi

import (
	"net/http"
	"strconv"
	"sync"

	"github.com/orthant-db/orthant/internal/model/query"
	"github.com/orthant-db/orthant/internal/router"
)

var buffers = sync.Pool{New: func() any { return new([]byte) }}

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
		plan, err := query.Parse(collection.Definition, kind, body)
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
		buffer := buffers.Get().(*[]byte)
		*buffer = appendStats(plan.AppendAnswer(append((*buffer)[:0], '{'), answer), stats)
		writeJSON(c.w, http.StatusOK, *buffer)
		if cap(*buffer) <= 1<<20 {
			buffers.Put(buffer)
		}
		return nil
	})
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
