package router

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/orthant-db/orthant/internal/base/admit"
)

// An Account is all that one request has claimed of a budget of memory. It reaches the router's methods
// in their context. What they return stays charged until the account is closed, which is once the answer
// has been written. A nil account grants everything.
type Account struct {
	claim   *admit.Claim
	budgets *Budgets
	held    atomic.Int64

	// One query of a batch shares the batch's claim, and is held to a quota as well.
	quota *Quota
	share *admit.Claim
}

// NewAccount returns an account with one of the budgets of memory. It must be closed.
func (b *Budgets) NewAccount(memory *admit.Budget) *Account {
	return &Account{claim: memory.Claim(), budgets: b}
}

type accountKey struct{}

// WithAccount returns a context whose work is charged to an account.
func WithAccount(ctx context.Context, a *Account) context.Context {
	return context.WithValue(ctx, accountKey{}, a)
}

func accountOf(ctx context.Context) *Account {
	a, _ := ctx.Value(accountKey{}).(*Account)
	return a
}

// Close gives back all that the account holds. Its charges must not be used afterwards.
func (a *Account) Close() { a.shrink(a.held.Load()) }

// UseElsewhere charges for n bytes on another budget. If that needs a wait, this account's claim is parked meanwhile.
func (a *Account) UseElsewhere(ctx context.Context, other *Charge, n int64) error {
	if other.tryUse(n) {
		return nil
	}
	return a.claim.Parked(func() error { return other.Use(ctx, n) })
}

func (a *Account) grow(ctx context.Context, n int64) error {
	if a == nil {
		return nil
	}
	if a.share != nil {
		if err := a.share.Grow(ctx, n); err != nil {
			return err
		}
	}
	if err := a.claim.Grow(ctx, n); err != nil {
		a.shrinkShare(n)
		return err
	}
	a.held.Add(n)
	return nil
}

func (a *Account) tryGrow(n int64) bool {
	if a == nil {
		return true
	}
	if a.share != nil && !a.share.TryGrow(n) {
		return false
	}
	if !a.claim.TryGrow(n) {
		a.shrinkShare(n)
		return false
	}
	a.held.Add(n)
	return true
}

func (a *Account) shrink(n int64) {
	if a == nil || n == 0 {
		return
	}
	a.held.Add(-n)
	a.claim.Shrink(n)
	a.shrinkShare(n)
}

func (a *Account) shrinkShare(n int64) {
	if a.share != nil {
		a.share.Shrink(n)
	}
}

// Compute runs fn, which must not wait for anything. If the request is heavy, it first waits for a slot.
func (a *Account) Compute(ctx context.Context, fn func() error) error {
	if a == nil || a.held.Load() <= HeavyBytes {
		return fn()
	}
	slot, err := a.budgets.Processors.Take(ctx, 1)
	if err != nil {
		return err
	}
	defer slot.Release()
	return fn()
}

// pace runs fn, which calls nodes, once there is room for that many steps.
func (a *Account) pace(ctx context.Context, steps int64, fn func() error) error {
	if a == nil {
		return fn()
	}
	turn, err := a.budgets.Steps.Take(ctx, steps)
	if err != nil {
		return err
	}
	defer turn.Release()
	overdue := time.AfterFunc(longestStep, turn.Release)
	defer overdue.Stop()
	return fn()
}

// quotaBytes is the memory for those queries of one batch that are running.
const quotaBytes = 96 << 20

// A Quota bounds the memory of the queries that one request runs side by side. Without it, a request that
// may overdraw the router's budget could do so by all of its queries at once.
type Quota struct {
	account *Account
	budget  *admit.Budget
	// largest is the most memory that one of the queries has used, or 0 before any has run.
	largest atomic.Int64
}

// NewQuota returns a quota within the account.
func (a *Account) NewQuota() *Quota {
	config := admit.Config{Name: "the memory of this batch", Lanes: []admit.Lane{{Capacity: quotaBytes}}}
	return &Quota{account: a, budget: admit.New(config)}
}

// NewAccount returns the account of one query. It must be closed.
func (q *Quota) NewAccount() *Account {
	return &Account{claim: q.account.claim, budgets: q.account.budgets, quota: q, share: q.budget.Claim()}
}

// expected returns the memory to reserve for a query. In a batch, what earlier queries took tells more
// than an estimate from the limit.
func (a *Account) expected(estimate int64) int64 {
	if a == nil || a.quota == nil || a.quota.largest.Load() == 0 {
		return estimate
	}
	return a.quota.largest.Load()
}

// noteQuery records the most memory that a query has used.
func (a *Account) noteQuery(peak int64) {
	if a == nil || a.quota == nil {
		return
	}
	for {
		largest := a.quota.largest.Load()
		if peak < largest || a.quota.largest.CompareAndSwap(largest, max(peak, 1)) {
			return
		}
	}
}
