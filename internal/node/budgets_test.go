package node

import (
	"strings"
	"testing"
	"testing/synctest"

	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/test/testkit"
)

func TestLargeWritesGoOneAtATimeAndHoldUpNoSmallerOne(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const writes, large = 12, 66 << 20
		b := newBudgets(512 << 20)
		admitted := make(chan func(), writes)
		refused := make(chan error, writes)
		for range writes {
			go func() {
				if release, err := b.admitWrite(t.Context(), large); err != nil {
					refused <- err
				} else {
					admitted <- release
				}
			}()
		}
		synctest.Wait()
		for _, size := range []int{100, batchWrite} {
			testkit.Must(b.admitWrite(t.Context(), size))()
		}
		passed := 0
		for ; len(admitted) > 0; passed++ {
			if len(admitted) != 1 {
				t.Fatalf("got %d large writes under way, want 1", len(admitted))
			}
			(<-admitted)()
			synctest.Wait()
		}
		if passed != 5 || len(refused) != writes-passed {
			t.Fatalf("got %d passed and %d refused, want the 3 that fit and the 2 that may wait to pass", passed, len(refused))
		}
		if got := fault.From(<-refused); !got.Busy {
			t.Errorf("got the refusal %+v, want a busy one", got)
		}
		if used := b.writes.Stats().Used; used != 0 {
			t.Errorf("got %d bytes charged in the end, want 0", used)
		}
	})
}

func TestALargeReplyWaitsUntilAnotherHasLeft(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const large = 128 << 20
		b := newBudgets(minMemory / 4)
		first := b.beginRequest(t.Context())
		testkit.OK(t, first.Reserve(large)) // far above the budget, which is idle
		sent := first.Finish()

		reserved := make(chan error, 1)
		go func() {
			second := b.beginRequest(t.Context())
			reserved <- second.Reserve(large)
			second.Finish()()
		}()
		synctest.Wait()
		if slots := b.turns.Stats().Used; len(reserved) > 0 || slots != 0 {
			t.Fatalf("got %d replies past the budget and %d slots in use, want a wait with no slot", len(reserved), slots)
		}
		medium := b.beginStep(t.Context())
		testkit.OK(t, medium.Reserve(mediumReply/4))
		medium.Finish()()
		sent()
		testkit.OK(t, <-reserved)
	})
}

func TestMemoryMustLeaveRoomBesideTheCache(t *testing.T) {
	for _, c := range []struct {
		memory, cache int64
		want          string
	}{
		{0, 100 << 30, ""},
		{1280 << 20, 1 << 30, ""},
		{1 << 30, 1 << 30, "needs at least 1.3 GiB, and is best given 3.0 GiB"},
		{1 << 20, 1 << 10, "needs at least 64 MiB"},
	} {
		err := CheckMemory(c.memory, c.cache)
		if (err == nil) != (c.want == "") || err != nil && !strings.Contains(err.Error(), c.want) {
			t.Errorf("memory %d and cache %d: got %v, want %q", c.memory, c.cache, err, c.want)
		}
	}
}
