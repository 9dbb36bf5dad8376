// Package await waits on conditions, so that no verdict depends on the speed of the machine.
package await

import (
	"context"
	"fmt"
	"time"
)

// Limit is how long anything may take before the cluster counts as stuck.
const Limit = 2 * time.Minute

// Success calls try until it returns nil. After Limit it returns an error that says what it waited for.
func Success(ctx context.Context, what string, try func(context.Context) error) error {
	limited, cancel := context.WithTimeout(ctx, Limit)
	defer cancel()
	var last error
	for pause := 20 * time.Millisecond; ; pause = min(pause*5/4, 250*time.Millisecond) {
		err := try(limited)
		if err == nil {
			return nil
		}
		if last == nil || limited.Err() == nil {
			last = err
		}
		if Time(limited, pause) == nil {
			continue
		}
		if ctx.Err() != nil {
			return context.Cause(ctx)
		}
		return fmt.Errorf("waited %v for %s: %w", Limit, what, last)
	}
}

// Time waits for d, or returns why ctx ended.
func Time(ctx context.Context, d time.Duration) error {
	select {
	case <-ctx.Done():
	case <-time.After(d):
	}
	return context.Cause(ctx)
}
