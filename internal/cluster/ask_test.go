package cluster

import (
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/base/rpc"
	"github.com/orthant-db/orthant/internal/catalog"
	"github.com/orthant-db/orthant/internal/cluster/gossip"
	"github.com/orthant-db/orthant/internal/cluster/protocol"
)

func TestAskTriesEachReplicaBeforeItPausesAndGivesUpAtItsLimit(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		began := time.Now()
		var beforePause []string
		noAddress := func(member string) string {
			if time.Since(began) == 0 {
				beforePause = append(beforePause, member)
			}
			return ""
		}
		c := &Client{Gossip: new(gossip.Gossip), Pool: rpc.NewPool(noAddress), leaders: map[uint64]string{}}
		c.view.Store(&catalog.View{})
		replicas := []string{"a", "b", "c"}

		_, err := Ask(t.Context(), c, Target{Group: 7, Replicas: replicas}, protocol.Describe, &protocol.DescribeRequest{Group: 7})
		if got := fault.CodeOf(err); got != fault.Unavailable {
			t.Errorf("got code %q (%v), want %q", got, err, fault.Unavailable)
		}
		slices.Sort(beforePause)
		if !slices.Equal(beforePause, replicas) {
			t.Errorf("tried %v before the first pause, want %v", beforePause, replicas)
		}
		if got := time.Since(began); got < failoverLimit || got > failoverLimit+time.Second {
			t.Errorf("gave up after %v, want just over %v", got, failoverLimit)
		}
	})
}
