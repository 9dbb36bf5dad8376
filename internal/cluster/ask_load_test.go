package cluster

import (
	"context"
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/base/wire"
	"github.com/orthant-db/orthant/internal/catalog"
	"github.com/orthant-db/orthant/internal/cluster/gossip"
)

func TestABusyLeaderIsNotTakenForALostMajority(t *testing.T) {
	busy := fault.Busy(errors.New("no room"))
	redirect := &fault.Error{Code: fault.NotLeader, Leader: "b"}
	silence := fault.New(fault.Unknown, "no answer")
	for _, c := range []struct {
		name        string
		first, last error
		timedOut    bool
		want        fault.Code
	}{
		{"a refused write", redirect, busy, false, fault.Overloaded},
		{"a refused write that may have been written before", silence, busy, false, fault.Unknown},
		{"a refused query", silence, fault.New(fault.Overloaded, "no room"), false, fault.Overloaded},
		{"a call that outlasts its request", redirect, silence, true, fault.Unknown},
	} {
		client := &Client{Gossip: new(gossip.Gossip), leaders: map[uint64]string{}}
		client.view.Store(&catalog.View{})
		search := leaderSearch{target: Target{Group: 7, Replicas: []string{"a", "b", "c"}}, member: "a", code: fault.Unavailable}
		ctx, cancel := context.WithCancel(t.Context())
		_ = search.failed(ctx, client, c.first, time.Now())
		if c.timedOut {
			cancel()
		}
		sent, _ := wire.Decode[fault.Error](wire.Append(nil, fault.From(c.last)))
		err := search.failed(ctx, client, sent, time.Now())
		cancel()
		if !search.over || fault.CodeOf(err) != c.want || strings.Contains(err.Error(), "majority") {
			t.Errorf("%s: got %s (%v), want a final %s that blames no majority", c.name, fault.CodeOf(err), err, c.want)
		}
	}
}
