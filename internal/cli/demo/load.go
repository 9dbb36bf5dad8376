// Package demo loads a sample of the world's cities into a cluster, and offers queries to try on it.
package demo

import (
	"bytes"
	"context"
	_ "embed"
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/orthant-db/orthant/client"
	"github.com/orthant-db/orthant/internal/base/wait"
)

const (
	// Collection is the name that the sample is loaded under.
	Collection = "cities"
	// Cities is the number of objects in the sample.
	Cities = 24323

	// shardObjects is small, so that the sample has shards to prune.
	shardObjects = 4000

	splitTimeout = 2 * time.Minute
)

//go:embed cities.csv.gz
var sample []byte

// Load writes the sample, unless it is there already, and returns the number
// of its shards once they have finished splitting.
func Load(ctx context.Context, api *client.Client) (shards int, err error) {
	cities := api.Collection(Collection)
	existing, err := cities.Create(ctx, client.Definition{Space: client.Geo, Measures: []string{"population"}, ShardObjects: shardObjects})
	if e, ok := errors.AsType[*client.Error](err); ok && e.Status == http.StatusConflict {
		return 0, fmt.Errorf("a different collection named %s exists: leave out --demo, or use another --data", Collection)
	}
	if err != nil {
		return 0, err
	}
	if existing.Objects < Cities {
		report, err := cities.Load(ctx, client.File{Body: bytes.NewReader(sample), ContentType: client.CSV, Gzipped: true})
		if err != nil {
			return 0, err
		}
		if report.Written != Cities {
			return 0, fmt.Errorf("%d of %d cities were written", report.Written, Cities)
		}
	}
	return awaitSplits(ctx, cities)
}

var errSplitting = errors.New("the shards are still splitting")

func awaitSplits(ctx context.Context, cities *client.Collection) (count int, err error) {
	ctx, cancel := context.WithTimeoutCause(ctx, splitTimeout, fmt.Errorf("the shards did not finish splitting within %v", splitTimeout))
	defer cancel()
	// A new shard may have no leader to answer for it yet.
	unfinished := func(err error) bool { return errors.Is(err, errSplitting) || errors.Is(err, client.ErrUnavailable) }
	err = wait.Retry(ctx, wait.Forever, unfinished, func() error {
		shards, err := cities.Shards(ctx)
		if err != nil {
			return err
		}
		if !doneSplitting(shards) {
			return errSplitting
		}
		count = len(shards)
		return nil
	})
	if err != nil && ctx.Err() != nil {
		return 0, context.Cause(ctx)
	}
	return count, err
}

// doneSplitting reports whether the shards hold the whole sample, each has a leader, and none is due to split.
func doneSplitting(shards []client.Shard) bool {
	var total int64
	for _, shard := range shards {
		if shard.Objects > shardObjects || shard.Leader == "" {
			return false
		}
		total += shard.Objects
	}
	return total >= Cities
}
