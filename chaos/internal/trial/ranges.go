package trial

import (
	"context"
	"fmt"
	"time"

	"github.com/orthant-db/orthant/chaos/internal/await"
	"github.com/orthant-db/orthant/chaos/internal/lab"
	"github.com/orthant-db/orthant/chaos/internal/workload"
)

// rangeSplits is how many splits of directory ranges a run asks for. Ranges never merge, and each one
// more makes every query that settles dearer.
const rangeSplits = 4

// firstRanges creates the collection, and returns how many directory ranges it starts with.
func firstRanges(ctx context.Context, driver *workload.Driver, collection string) (ranges int, err error) {
	err = await.Success(ctx, "the number of directory ranges", func(ctx context.Context) error {
		if err := driver.Create(ctx); err != nil {
			return err
		}
		verdict, err := driver.Admin.Check(ctx, collection)
		if err != nil {
			return err
		}
		if len(verdict.Collections) != 1 || verdict.Collections[0].Ranges == 0 {
			return fmt.Errorf("the check read none: %v", verdict.Problems)
		}
		ranges = verdict.Collections[0].Ranges
		return nil
	})
	return ranges, err
}

// splitRanges spreads its requests over the run, whatever faults there are just then.
func (t *trial) splitRanges(ctx context.Context, collection string) error {
	interval := t.Duration / rangeSplits
	pause := interval / 2
	for range rangeSplits {
		select {
		case <-ctx.Done():
			return nil
		case <-time.After(pause):
		}
		if err := lab.AskForRangeSplit(t.labDir(), collection); err != nil {
			return err
		}
		pause = interval
	}
	return nil
}

// countSplits returns an error if no range has split, as for any fault that did not take effect.
func countSplits(first, last int) (int64, error) {
	if last <= first {
		return 0, fmt.Errorf("no directory range has split: there were %d, and are %d; that needs programs built with -tags chaos", first, last)
	}
	return int64(last - first), nil
}
