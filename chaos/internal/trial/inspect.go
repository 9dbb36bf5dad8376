package trial

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/orthant-db/orthant/chaos/internal/await"
	"github.com/orthant-db/orthant/chaos/internal/check"
	"github.com/orthant-db/orthant/chaos/internal/history"
	"github.com/orthant-db/orthant/chaos/internal/workload"
	"github.com/orthant-db/orthant/client"
)

// drive keeps the clients busy while disturb runs, and then inspects what is left.
func (t *trial) drive(ctx context.Context, driver *workload.Driver, collection string, disturb func(end time.Duration) error) error {
	// Someone else's cluster has no hook to split a range by, and a backup would read all of their data.
	// No planted bug needs either, and a run that misses its bug should make way for the next seed soon.
	if len(t.URLs) > 0 || t.Bug != "" {
		if err := t.load(ctx, driver, disturb); err != nil {
			return err
		}
		_, err := t.inspect(ctx, driver, collection)
		return err
	}
	first, err := firstRanges(ctx, driver, collection)
	if err != nil {
		return err
	}
	var taken backups
	err = t.load(ctx, driver, func(end time.Duration) error {
		return t.withBackupsAndSplits(ctx, driver, collection, &taken, func() error { return disturb(end) })
	})
	t.result.Tally.Backups = taken.whole
	t.result.Tally.BrokenBackups = taken.broken
	t.result.Violations = append(t.result.Violations, taken.found...)
	if err != nil {
		return err
	}
	last, err := t.inspect(ctx, driver, collection)
	if err != nil {
		return err
	}
	t.result.Tally.RangeSplits, err = countSplits(first, last)
	return errors.Join(err, t.restoreLast(ctx, &taken, driver.Collection()))
}

// withBackupsAndSplits takes backups and has directory ranges split while disturb runs. It lets a short
// run go on until a backup has succeeded.
func (t *trial) withBackupsAndSplits(ctx context.Context, driver *workload.Driver, collection string, taken *backups, disturb func() error) error {
	meanwhile, cancel := context.WithCancel(ctx)
	var running sync.WaitGroup
	var splitErr error
	running.Go(func() { driver.TakeBackups(meanwhile, taken.add) })
	running.Go(func() { splitErr = t.splitRanges(meanwhile, collection) })
	err := disturb()
	if err == nil {
		err = await.Success(ctx, "a backup to succeed", taken.requireOne)
	}
	cancel()
	running.Wait()
	return errors.Join(err, splitErr)
}

// load fills the collection, and keeps the clients busy while disturb runs.
func (t *trial) load(ctx context.Context, driver *workload.Driver, disturb func(end time.Duration) error) error {
	if err := driver.Prepare(ctx); err != nil {
		return err
	}
	clients, cancel := context.WithCancel(ctx)
	stop := driver.Start(clients)
	var watching sync.WaitGroup
	var seen int
	var overlaps []check.Violation
	watching.Go(func() { seen, overlaps = watchShards(clients, driver) })
	err := disturb(driver.Now() + t.Duration)
	if err == nil {
		err = awaitTraffic(ctx, driver)
	}
	if err == nil {
		stop() // before cancel, so that the last requests get their answers
	}
	cancel()
	stop()
	watching.Wait()
	t.result.Tally.Shards = int64(seen)
	t.result.Violations = append(t.result.Violations, overlaps...)
	return err
}

// awaitTraffic lets a short run on a slow machine go on until it has something to check.
func awaitTraffic(ctx context.Context, driver *workload.Driver) error {
	return await.Success(ctx, "enough traffic", func(context.Context) error {
		if thin := check.Variety(driver.Ops()); len(thin) > 0 {
			return errors.New(thin[0].Detail)
		}
		return nil
	})
}

// watchShards counts the shards that come and go, and checks each listing of them.
func watchShards(ctx context.Context, driver *workload.Driver) (seen int, found []check.Violation) {
	ids := map[string]bool{}
	for await.Time(ctx, time.Second) == nil {
		shards, err := driver.Collection().Shards(ctx)
		if err != nil {
			continue // a fault is under way
		}
		for _, s := range shards {
			ids[s.ID] = true
		}
		found = append(found, checkPartition(shards, driver.Now())...)
	}
	return len(ids), found
}

func checkPartition(shards []client.Shard, at time.Duration) []check.Violation {
	var regions []history.Box
	for _, s := range shards {
		regions = append(regions, workload.BoxOf(s.Region))
	}
	found := check.Partition(regions)
	for i := range found {
		found[i].At = at
	}
	return found
}

// inspect reads everything back, and returns how many directory ranges the collection has.
func (t *trial) inspect(ctx context.Context, driver *workload.Driver, collection string) (ranges int, err error) {
	if err := driver.ReadAll(ctx); err != nil {
		return 0, err
	}
	shards, err := driver.Shards(ctx)
	if err != nil {
		return 0, err
	}
	t.result.Violations = append(t.result.Violations, checkPartition(shards, driver.Now())...)
	// Only a check that could not run is repeated, never one that found something.
	err = await.Success(ctx, "the cluster's own check", func(ctx context.Context) error {
		verdict, err := driver.Admin.Check(ctx, collection)
		if err != nil {
			return err
		}
		for _, problem := range verdict.Problems {
			t.violate(NameIntegrity, problem)
		}
		if len(verdict.Problems) == 0 && (!verdict.OK || len(verdict.Collections) != 1 || verdict.Collections[0].Objects == 0) {
			return errors.New("it names no problem, but read no objects")
		}
		for _, checked := range verdict.Collections {
			ranges = checked.Ranges
		}
		return nil
	})
	return ranges, err
}
