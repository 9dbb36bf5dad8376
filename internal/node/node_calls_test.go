package node

import (
	"errors"
	"fmt"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/orthant-db/orthant/consensus"
	"github.com/orthant-db/orthant/internal/base/rpc"
	"github.com/orthant-db/orthant/internal/test/testkit"
)

func TestAReportDoesNotWaitForAReadinessCheckThatHangs(t *testing.T) {
	t.Parallel()
	release := make(chan struct{})
	var checks atomic.Int32
	c := newNodeCalls(&Node{host: new(consensus.Host)})
	c.ready = func() error {
		checks.Add(1)
		<-release
		return errors.New("the reason")
	}
	notReady := func() string { return testkit.Must(c.report(t.Context(), &rpc.None{})).Health.NotReady }
	for range 2 {
		if got := notReady(); !strings.Contains(got, "does not return") {
			t.Errorf("got %q, want it to say that the check does not return", got)
		}
	}
	if got := checks.Load(); got > 1 {
		t.Errorf("%d checks are stuck, want 1", got)
	}
	close(release)
	testkit.Eventually(t, func() error {
		if got := notReady(); got != "the reason" {
			return fmt.Errorf("got %q, want the reason", got)
		}
		return nil
	})
}
