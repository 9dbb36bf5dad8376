// Package demo loads a sample of the world's cities into a cluster, and offers queries to try on it.
package demo

import (
	"bytes"
	"context"
	_ "embed"
	"fmt"
	"net/http"
	"time"

	"github.com/tidwall/gjson"

	"github.com/orthant-db/orthant/internal/cli/remote"
	"github.com/orthant-db/orthant/internal/fault"
	"github.com/orthant-db/orthant/internal/formats"
)

const (
	// Collection is the name that the sample is loaded under.
	Collection = "cities"
	// Cities is the number of objects in the sample.
	Cities = 24323

	// shardObjects is small, so that the sample has shards to prune.
	shardObjects = 4000

	pollEvery    = 50 * time.Millisecond
	settleWithin = 2 * time.Minute
)

//go:embed cities.csv.gz
var sample []byte

// Load writes the sample through the router at url, unless it is there already, and returns the number
// of its shards once they have finished splitting.
func Load(ctx context.Context, url string) (shards int, err error) {
	client, err := remote.New(url)
	if err != nil {
		return 0, err
	}
	def := remote.Definition{Space: "geo", Measures: []string{"population"}, ShardObjects: shardObjects}
	if err := client.Create(ctx, Collection, def); fault.CodeOf(err) == fault.Conflict {
		return 0, fmt.Errorf("a different collection named %s exists: leave out --demo, or use another --data", Collection)
	} else if err != nil {
		return 0, err
	}
	existing, err := client.Collection(ctx, Collection)
	if err != nil {
		return 0, err
	}
	if existing.Objects < Cities {
		report, err := client.Write(ctx, Collection, remote.Upload{Body: bytes.NewReader(sample), Format: formats.CSV, Gzipped: true})
		if err != nil {
			return 0, err
		}
		if report.Written != Cities {
			return 0, fmt.Errorf("%d of %d cities were written", report.Written, Cities)
		}
	}
	return awaitSplits(ctx, client)
}

func awaitSplits(ctx context.Context, client *remote.Client) (int, error) {
	ctx, cancel := context.WithTimeoutCause(ctx, settleWithin, fmt.Errorf("the shards did not finish splitting within %v", settleWithin))
	defer cancel()
	poll := time.NewTicker(pollEvery)
	defer poll.Stop()
	for {
		answer, err := client.Call(ctx, http.MethodGet, remote.Path(Collection)+"/shards", nil)
		if shards := gjson.GetBytes(answer, "shards").Array(); err == nil && settled(shards) {
			return len(shards), nil
		}
		// A shard that has just been born may have no leader to answer for it.
		if err != nil && fault.CodeOf(err) != fault.Unavailable && ctx.Err() == nil {
			return 0, err
		}
		select {
		case <-poll.C:
		case <-ctx.Done():
			return 0, context.Cause(ctx)
		}
	}
}

// settled reports whether the shards hold the whole sample, each has a leader, and none is due to split.
func settled(shards []gjson.Result) bool {
	var total int64
	for _, shard := range shards {
		objects := shard.Get("objects").Int()
		if objects > shardObjects || shard.Get("leader").String() == "" {
			return false
		}
		total += objects
	}
	return total >= Cities
}
