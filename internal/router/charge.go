package router

import (
	"context"
	"sync"
	"time"

	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/base/wait"
)

// freeBytes is what a charge may use without a claim. So the smallest requests take no shared lock and
// never wait, and only the limit on the number of requests bounds their memory.
const freeBytes = 16 << 10

// A Charge is the memory that one step of a request uses, out of the request's account. It is safe for
// concurrent use.
type Charge struct {
	account *Account

	mu   sync.Mutex
	used int64
	// claimed covers used, and is never given back below reserved. Both include freeBytes.
	claimed, reserved int64
}

// NewCharge returns a charge for nothing yet.
func (a *Account) NewCharge() *Charge { return &Charge{account: a, claimed: freeBytes} }

// Use charges for n more bytes, before they are allocated. It may wait, and then fail with fault.Overloaded.
func (c *Charge) Use(ctx context.Context, n int64) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if lacking := c.used + n - c.claimed; lacking > 0 {
		c.mu.Unlock() // the wait may be for what another goroutine of this request is about to free
		err := c.account.grow(ctx, lacking)
		c.mu.Lock()
		if err != nil {
			return err
		}
		c.claimed += lacking
	}
	c.used += n
	return nil
}

// tryUse is Use if that needs no wait, and reports whether it did not.
func (c *Charge) tryUse(n int64) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	if lacking := c.used + n - c.claimed; lacking > 0 {
		if !c.account.tryGrow(lacking) {
			return false
		}
		c.claimed += lacking
	}
	c.used += n
	return true
}

// Free ends the use of n bytes.
func (c *Charge) Free(n int64) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.used -= n
	if spare := c.claimed - max(c.used, c.reserved, freeBytes); spare > 0 {
		c.claimed -= spare
		c.account.shrink(spare)
	}
}

// Set uses or frees whatever makes the charge n bytes. Nothing else may change it meanwhile.
func (c *Charge) Set(ctx context.Context, n int64) error {
	more := n - c.size()
	if more > 0 {
		return c.Use(ctx, more)
	}
	c.Free(-more)
	return nil
}

func (c *Charge) size() int64 {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.used
}

// reserve makes sure that n more bytes can be used without a wait, from now until unreserve.
func (c *Charge) reserve(ctx context.Context, n int64) error {
	if err := c.Use(ctx, n); err != nil {
		return err
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.reserved = max(c.reserved, c.used)
	c.used -= n
	return nil
}

// unreserve gives back what is not in use.
func (c *Charge) unreserve() {
	c.mu.Lock()
	c.reserved = 0
	c.mu.Unlock()
	c.Free(0)
}

// release gives back everything.
func (c *Charge) release() {
	c.Free(c.size())
	c.unreserve()
}

// receive makes a call that changes nothing, and charges for its reply. It returns what it has charged.
//
// A reply's size is known only once it has arrived. If there is no room for it then, waiting would hold it
// uncharged, and so would any number of other requests. So it is dropped, and asked for again when there is room.
func receive[Reply any](ctx context.Context, c *Charge, call func() (*Reply, error), size func(*Reply) int64) (*Reply, int64, error) {
	var charged int64
	for {
		reply, err := call()
		if err != nil || reply == nil {
			c.Free(charged)
			return nil, 0, err
		}
		lacking := max(0, size(reply)-charged)
		if c.tryUse(lacking) {
			return reply, charged + lacking, nil
		}
		if err := c.Use(ctx, lacking); err != nil {
			c.Free(charged)
			return nil, 0, err
		}
		charged += lacking
	}
}

// overloadRetryLimit is how long a step of a stream, a join or a load is tried while it is refused as overloaded.
const overloadRetryLimit = time.Minute

// Outwait repeats a step that is refused as overloaded. It is for requests that are well under way, where
// a refusal would waste all the work so far.
func Outwait(ctx context.Context, step func() error) error {
	return wait.Retry(ctx, overloadRetryLimit, isOverloaded, step)
}

func isOverloaded(err error) bool { return err != nil && fault.CodeOf(err) == fault.Overloaded }
