package staging

import (
	"context"
	"fmt"
	"time"

	"github.com/orthant-db/orthant/internal/base/failpoint"
	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/base/wait"
	"github.com/orthant-db/orthant/shard"
)

// drawPatience is how long one call waits for the draws before it says what it is waiting for.
const drawPatience = time.Second

// drawAll draws from every range that was open at the election, however long that takes (rule S3).
func (s *Stage) drawAll() {
	ranges := s.undrawn()
	if len(ranges) == 0 {
		return
	}
	err := wait.FanOut(s.ctx, len(ranges), len(ranges), func(ctx context.Context, i int) error {
		return wait.Retry(ctx, wait.Forever, wait.AnyError, func() error {
			err := s.draw(ctx, ranges[i])
			if err != nil {
				s.drawErr.Store(&err)
			}
			return err
		})
	})
	if err == nil {
		close(s.drawn)
	}
}

func (s *Stage) undrawn() (ranges []uint64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for id, from := range s.sources {
		if from.undrawn {
			ranges = append(ranges, id)
		}
	}
	return ranges
}

// draw stages all that one range's outbox holds for the shard.
func (s *Stage) draw(ctx context.Context, rangeID uint64) error {
	after := s.config.Machine.Mark(rangeID)
	for {
		reply, err := s.config.Draw(ctx, rangeID, after)
		if err != nil {
			return err
		}
		s.add(shard.Delivery{Range: rangeID, Changes: reply.Changes})
		if reply.Next == 0 {
			break
		}
		if err := s.Commit(ctx); err != nil { // so that a long outbox is not held in memory twice
			return err
		}
		after = reply.Next
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.sources[rangeID].undrawn = false
	s.schedule() // to close the shard, if the range stays idle
	return nil
}

// AwaitDrawn returns nil once the stage has every change for which an earlier term gave a receipt. The
// error is fault.Unavailable.
func (s *Stage) AwaitDrawn(ctx context.Context) error {
	select {
	case <-s.drawn:
		return nil
	default:
	}
	timer := time.NewTimer(drawPatience)
	defer timer.Stop()
	select {
	case <-s.drawn:
		return nil
	case <-timer.C:
	case <-ctx.Done():
	case <-s.ctx.Done():
	}
	cause := ""
	if err := s.drawErr.Load(); err != nil {
		cause = fmt.Sprintf(": %v", *err)
	}
	return fault.New(fault.Unavailable, "its new leader is waiting for the latest changes of the directory ranges %016x%s", s.undrawn(), cause)
}

// AwaitFresh is AwaitDrawn for a strong query.
func (s *Stage) AwaitFresh(ctx context.Context) error {
	if failpoint.SkipDraw.Planted() {
		return nil
	}
	return s.AwaitDrawn(ctx)
}
