package cluster

import (
	"context"
	"slices"
	"time"

	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/base/rpc"
	"github.com/orthant-db/orthant/internal/base/wait"
	"github.com/orthant-db/orthant/internal/catalog"
	"github.com/orthant-db/orthant/partition"
)

// patience is how long a call keeps trying after its first failure: longer than a failover takes.
const patience = 8 * time.Second

// A Target is a group to call.
type Target struct {
	Group    uint64
	Replicas []string
	// Any says that a follower can answer too.
	Any bool

	collection uint64
	shard      *partition.Shard
}

// ShardOf returns a shard as a target.
func ShardOf(collection uint64, s *partition.Shard) Target {
	return Target{Group: s.ID, Replicas: s.Replicas, collection: collection, shard: s}
}

// RangeOf returns a directory range as a target.
func RangeOf(collection uint64, r catalog.Range) Target {
	return Target{Group: r.ID, Replicas: r.Replicas, collection: collection}
}

// gone returns an error if the view shows that the group has ended.
func (t Target) gone(v *catalog.View) error {
	switch {
	case t.collection != 0 && v.Dropped(t.collection):
		return catalog.ErrDropped
	case t.shard != nil && v.Replaced(t.collection, t.shard):
		return fault.New(fault.NoGroup, "shard %016x has split or merged", t.Group)
	}
	return nil
}

// candidates returns the members that may lead the group, which include one that is being added.
func (t Target) candidates(v *catalog.View) []string {
	replicas := t.replicas(v)
	if m := v.Move(t.Group); m != nil && m.Add != "" && !slices.Contains(replicas, m.Add) {
		return append(slices.Clone(replicas), m.Add)
	}
	return replicas
}

// replicas returns the group's replicas as the view has them, if it does.
func (t Target) replicas(v *catalog.View) []string {
	c := v.Collection(t.collection)
	switch {
	case t.collection == 0 && v.Voters != nil:
		return v.Voters
	case c == nil:
	case t.shard != nil:
		if s := c.Shards.At(t.shard.Region.Min); s.ID == t.Group {
			return s.Replicas
		}
	default:
		if i := slices.IndexFunc(c.Ranges, func(r catalog.Range) bool { return r.ID == t.Group }); i >= 0 {
			return c.Ranges[i].Replicas
		}
	}
	return t.Replicas
}

// Ask calls a group's leader, following it through a failover. If it gives up, the error is
// fault.Unknown when some try may have taken effect, and otherwise fault.Unavailable.
func Ask[Req, Resp any](ctx context.Context, c *Client, t Target, method rpc.Method[Req, Resp], req *Req) (*Resp, error) {
	if len(t.Replicas) == 0 {
		return nil, fault.New(fault.Unavailable, "no node of a formed cluster has been found: check --join, and --bootstrap-expect on the nodes")
	}
	var backoff wait.Backoff
	var failedAt time.Time
	verdict, member := fault.Unavailable, c.first(t)
	for tries := 1; ; tries++ {
		began := time.Now()
		resp, err := method.Call(ctx, c.Pool, member, req)
		if err == nil {
			if !t.Any && (tries > 1 || !c.knowsLeader(t.Group)) {
				c.noteLeader(t.Group, member)
			}
			return resp, nil
		}
		failure := fault.From(err)
		switch failure.Code {
		case fault.Unknown:
			verdict = fault.Unknown
		case fault.NoGroup:
			if t.collection != 0 && t.gone(c.View()) == nil {
				c.Confirm().Wait(ctx)
			}
		case fault.NotLeader, fault.Unavailable:
		case fault.Declined:
			return nil, fault.New(verdict, "%v", err)
		default:
			return nil, failure
		}
		if err := t.gone(c.View()); err != nil {
			return nil, err
		}

		// The leader may be a replica that has just been added, which the catalog does not list yet.
		if t.Replicas = t.candidates(c.View()); failure.Leader != member && failure.Leader != "" {
			member = failure.Leader
		} else {
			member = c.after(t, member)
		}
		if c.noteLeader(t.Group, member); tries == 1 || failure.Code == fault.Unknown && time.Since(began) > patience/2 {
			failedAt = time.Now() // a leader that worked on it for long has only now been lost
		}
		if ctx.Err() != nil && tries == 1 {
			return nil, fault.New(verdict, "%v", err) // the time ran out on a group that may be well
		}
		if ctx.Err() != nil || time.Since(failedAt) > patience || tries >= len(t.Replicas) && !backoff.Pause(ctx) {
			return nil, fault.New(verdict, "group %016x is unavailable (%v): it needs a majority of its nodes", t.Group, err)
		}
	}
}

func (c *Client) knowsLeader(group uint64) bool {
	c.leadersMu.RLock()
	defer c.leadersMu.RUnlock()
	return c.leaders[group] != ""
}

// Read is Ask for a call that changes nothing, and so has no unknown outcome.
func Read[Req, Resp any](ctx context.Context, c *Client, t Target, method rpc.Method[Req, Resp], req *Req) (*Resp, error) {
	resp, err := Ask(ctx, c, t, method, req)
	return resp, Unwritten(err)
}

// Unwritten turns an unknown outcome into fault.Unavailable, for a step that wrote nothing of the user's.
func Unwritten(err error) error {
	if fault.CodeOf(err) == fault.Unknown {
		return fault.New(fault.Unavailable, "%v", err)
	}
	return err
}

// A ShardReply may name the shards to ask instead.
type ShardReply interface{ Successors() []partition.Shard }

// AskShard is Read for a shard. It returns either the reply or the shards that have replaced it,
// which the shard names itself until the catalog does.
func AskShard[Req any, Resp ShardReply](ctx context.Context, c *Client, t Target, method rpc.Method[Req, Resp], req *Req) (*Resp, []partition.Shard, error) {
	resp, err := Read(ctx, c, t, method, req)
	if fault.CodeOf(err) == fault.NoGroup {
		heirs, err := c.View().Within(t.collection, t.shard.Region)
		return nil, heirs, err
	}
	if err != nil {
		return nil, nil, err
	}
	if heirs := (*resp).Successors(); len(heirs) > 0 {
		return nil, heirs, nil
	}
	return resp, nil, nil
}
