package admit

import (
	"context"
	"errors"
	"math/rand/v2"
	"runtime"
	"sync"
	"testing"
	"time"

	"github.com/orthant-db/orthant/internal/base/fault"
)

// twoLanes has 20 for claims up to 10, and 100 for larger ones.
func twoLanes(maxWaiting int, maxWait time.Duration) *Budget {
	lanes := []Lane{{UpTo: 10, Capacity: 20}, {Capacity: 100}}
	return New(Config{Name: "the test's budget", Lanes: lanes, MaxWaiting: maxWaiting, MaxWait: maxWait})
}

func takeNow(t *testing.T, b *Budget, n int64) *Claim {
	t.Helper()
	c := b.Claim()
	if !c.TryGrow(n) {
		t.Fatalf("a claim of %d would wait at %+v, want it granted", n, b.Stats())
	}
	return c
}

// queue starts a Grow that has to wait, and returns once it does.
func queue(ctx context.Context, t *testing.T, c *Claim, n int64) <-chan error {
	t.Helper()
	before := c.budget.Stats().Waited
	done := make(chan error, 1)
	go func() { done <- c.Grow(ctx, n) }()
	for c.budget.Stats().Waited == before {
		if len(done) > 0 {
			t.Fatalf("growing by %d gave %v at once, want a wait", n, <-done)
		}
		runtime.Gosched()
	}
	return done
}

func wantStats(t *testing.T, b *Budget, used int64, waiting int) {
	t.Helper()
	if s := b.Stats(); s.Used != used || s.Waiting != waiting {
		t.Fatalf("got %d used and %d waiting, want %d and %d", s.Used, s.Waiting, used, waiting)
	}
}

func TestClaimsWaitInOrderAndSmallOnesPassThem(t *testing.T) {
	b := twoLanes(0, 0)
	holder := takeNow(t, b, 80)
	first := b.Claim()
	queue(t.Context(), t, first, 90)
	queue(t.Context(), t, b.Claim(), 15) // it would fit, but came later
	takeNow(t, b, 10)
	holder.Release()
	wantStats(t, b, 100, 1)
	first.Release()
	wantStats(t, b, 25, 0)
}

func TestAClaimIsRefusedPastEitherBoundOfTheQueue(t *testing.T) {
	b := twoLanes(1, 0)
	takeNow(t, b, 100)
	queue(t.Context(), t, b.Claim(), 50)
	if _, err := b.Take(t.Context(), 50); fault.CodeOf(err) != fault.Overloaded {
		t.Errorf("with a full queue: got %v, want overloaded", err)
	}
	b = twoLanes(0, time.Millisecond)
	takeNow(t, b, 100)
	if _, err := b.Take(t.Context(), 50); fault.CodeOf(err) != fault.Overloaded {
		t.Errorf("after the longest wait: got %v, want overloaded", err)
	}
	wantStats(t, b, 100, 0)
}

func TestAClaimThatGivesUpLetsTheNextIn(t *testing.T) {
	b := twoLanes(0, 0)
	takeNow(t, b, 80)
	ctx, cancel := context.WithCancel(t.Context())
	first := queue(ctx, t, b.Claim(), 90)
	second := queue(t.Context(), t, b.Claim(), 15)
	cancel()
	if gaveUp, next := <-first, <-second; fault.CodeOf(gaveUp) != fault.Overloaded || next != nil {
		t.Errorf("got %v and %v, want overloaded and nil", gaveUp, next)
	}
}

func TestAClaimLargerThanTheBudgetIsAdmittedAndThenNoOther(t *testing.T) {
	b := twoLanes(0, 0)
	huge := takeNow(t, b, 1000)
	queue(t.Context(), t, b.Claim(), 1000)
	takeNow(t, b, 10)
	huge.Release()
	wantStats(t, b, 1010, 0)
}

func TestOneHolderAtATimeOverdraws(t *testing.T) {
	b := twoLanes(0, 0)
	first, second := takeNow(t, b, 50), takeNow(t, b, 50)
	queue(t.Context(), t, b.Claim(), 50)
	if !first.TryGrow(30) {
		t.Fatal("the first holder to grow would wait, want it to overdraw")
	}
	queue(t.Context(), t, second, 30)
	if !first.TryGrow(30) {
		t.Fatal("the claim that overdraws would wait, want it to go on")
	}
	first.Release()
	wantStats(t, b, 80, 1) // the holder went before the claim that came earlier
}

func TestClaimsThatWaitForALaterLaneLeaveHalfOfTheirOwn(t *testing.T) {
	b := twoLanes(0, time.Minute)
	heavy := takeNow(t, b, 100)
	first := queue(t.Context(), t, takeNow(t, b, 10), 50)
	second := takeNow(t, b, 10)
	if err := second.Grow(t.Context(), 50); fault.CodeOf(err) != fault.Overloaded || b.Stats().Waited != 1 {
		t.Errorf("past half of the small lane: got %v at %+v, want overloaded without a wait", err, b.Stats())
	}
	elsewhere := func() error { return nil }
	if err := second.Parked(elsewhere); fault.CodeOf(err) != fault.Overloaded {
		t.Errorf("a wait for another budget: got %v, want overloaded", err)
	}
	heavy.Release()
	if err := errors.Join(<-first, second.Parked(elsewhere), second.Parked(elsewhere)); err != nil {
		t.Errorf("once nothing else is parked: got %v, want none", err)
	}
}

func TestClaimsThatAllGrowAllFinishWithinTheBound(t *testing.T) {
	const steps, largestStep, deadlocked = 8, 12, 20 * time.Second
	b := twoLanes(0, deadlocked)
	var running sync.WaitGroup
	for range 50 {
		c := b.Claim()
		for range 2 { // two goroutines share each claim
			running.Go(func() {
				for range 20 {
					var held int64
					for range steps {
						n := 1 + rand.Int64N(largestStep)
						began := time.Now()
						if err := c.Grow(t.Context(), n); err != nil {
							if time.Since(began) >= deadlocked {
								t.Error(err)
								return
							}
							break // too many were parked
						}
						held += n
						if used, most := b.Stats().Used, int64(20+10+100+2*steps*largestStep); used > most {
							t.Errorf("got %d used, want at most %d", used, most)
						}
						runtime.Gosched()
					}
					c.Shrink(held)
				}
			})
		}
	}
	running.Wait()
	wantStats(t, b, 0, 0)
}
