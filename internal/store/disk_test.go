package store

import (
	"context"
	"errors"
	"math"
	"testing"

	"github.com/orthant-db/orthant/internal/test/testkit"
)

func TestWaitingCountsOnlyWhileACommitIsHeldUp(t *testing.T) {
	db := open(t, t.TempDir())
	testkit.OK(t, db.Commit(Write{Key('k', 1), []byte("synced")}))
	if got := db.Waiting(); got != 0 {
		t.Errorf("between commits: got %v, want 0", got)
	}
	ctx, stop := context.WithCancel(t.Context())
	db.KeepFree(ctx, math.MaxInt64/2)
	ended := make(chan error)
	go func() { ended <- db.Commit(Write{Key('k', 2), []byte("held up")}) }()
	testkit.Eventually(t, func() error {
		if db.Waiting() == 0 {
			return errors.New("the wait for space does not count")
		}
		return nil
	})
	stop()
	if err := <-ended; err == nil || db.Waiting() != 0 {
		t.Errorf("after the wait has ended: got %v and %v, want an error and 0", err, db.Waiting())
	}
}
