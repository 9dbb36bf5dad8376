package cluster

import (
	"context"
	"time"

	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/base/rpc"
	"github.com/orthant-db/orthant/internal/base/wait"
	"github.com/orthant-db/orthant/partition"
)

// failoverLimit is how long a call keeps trying after its first failure: longer than a failover takes.
const failoverLimit = 8 * time.Second

// Ask calls a group's leader, following it through a failover. If it gives up, the error is
// fault.Unknown when some try may have taken effect, and otherwise fault.Unavailable. A leader that has no
// room for the call is not asked again, and the error is fault.Overloaded.
//
// For a query this is the innermost of the layers of retry that internal/router/retry.go describes.
func Ask[Req, Resp any](ctx context.Context, c *Client, t Target, method rpc.Method[Req, Resp], req *Req) (*Resp, error) {
	if len(t.Replicas) == 0 {
		return nil, fault.New(fault.Unavailable, "no node of a formed cluster has been found: check --join, and --bootstrap-expect on the nodes")
	}
	search := leaderSearch{target: t, member: c.first(t), code: fault.Unavailable}
	var resp *Resp
	// The search keeps the limit itself, because that starts at a failure and not at the first call.
	err := wait.Retry(ctx, wait.Forever, func(error) bool { return !search.over }, func() (err error) {
		for tries := 1; ; tries++ {
			began := time.Now()
			resp, err = method.Call(ctx, c.Pool, search.member, req)
			if err == nil {
				return nil
			}
			err = search.failed(ctx, c, err, began)
			// Most failures only mean that another replica leads, so each gets a try before a pause.
			if search.over || tries >= len(search.target.Replicas) {
				return err
			}
		}
	})
	if err != nil {
		return nil, err
	}
	if !t.Any && (search.failures > 0 || !c.knowsLeader(t.Group)) {
		c.noteLeader(t.Group, search.member)
	}
	return resp, nil
}

// A leaderSearch is the state of one Ask.
type leaderSearch struct {
	target    Target
	member    string // the one to call next
	failures  int
	redirects int // the failures that only named the leader
	deadline  time.Time
	code      fault.Code // of the final error: Unavailable, or Unknown once a try may have taken effect
	over      bool
}

// failed takes the error of a call that started at began. It either picks the next member or ends the
// search, and returns what Ask should if there is no further try.
func (s *leaderSearch) failed(ctx context.Context, c *Client, err error, began time.Time) error {
	s.failures++
	failure := fault.From(err)
	switch failure.Code {
	case fault.NotLeader, fault.Unavailable:
	case fault.Unknown:
		s.code = fault.Unknown
	case fault.NoGroup:
		if s.target.collection != 0 && s.target.gone(c.View()) == nil {
			c.Confirm().Wait(ctx) // the group may have ended or moved since the view
		}
	case fault.Declined:
		if failure.Busy && s.code != fault.Unknown {
			return s.end(fault.New(fault.Overloaded, "%w", err))
		}
		return s.end(fault.New(s.code, "%w", err))
	default:
		return s.end(failure)
	}
	if err := s.target.gone(c.View()); err != nil {
		return s.end(err)
	}
	s.pickNext(c, failure.Leader)

	// A leader that worked on the call for long has only now been lost, so its failover gets the whole limit.
	lostLate := failure.Code == fault.Unknown && time.Since(began) > failoverLimit/2
	if s.failures == 1 || lostLate {
		s.deadline = time.Now().Add(failoverLimit)
	}
	if ctx.Err() != nil && s.failures == s.redirects+1 {
		return s.end(fault.New(s.code, "%w", err)) // the time ran out on a group that may be well
	}
	if failure.Code == fault.NotLeader && failure.Leader != "" {
		s.redirects++
	}
	s.over = ctx.Err() != nil || time.Now().After(s.deadline)
	return fault.New(s.code, "group %016x is unavailable (%w): it needs a majority of its nodes", s.target.Group, err)
}

func (s *leaderSearch) end(err error) error {
	s.over = true
	return err
}

// pickNext turns to the leader that the last member named, or else to the next replica. A named leader
// is followed even if the catalog does not list it, since it may have just been added.
func (s *leaderSearch) pickNext(c *Client, named string) {
	s.target.Replicas = s.target.candidates(c.View())
	if named != "" && named != s.member {
		s.member = named
	} else {
		s.member = c.after(s.target, s.member)
	}
	c.noteLeader(s.target.Group, s.member) // so that other calls do not start at the member that failed
}

// Read is Ask for a call that changes nothing, and so has no unknown outcome.
func Read[Req, Resp any](ctx context.Context, c *Client, t Target, method rpc.Method[Req, Resp], req *Req) (*Resp, error) {
	resp, err := Ask(ctx, c, t, method, req)
	return resp, Unwritten(err)
}

// Unwritten turns an unknown outcome into fault.Unavailable, for a step that wrote nothing of the user's.
func Unwritten(err error) error {
	if fault.CodeOf(err) == fault.Unknown {
		return fault.New(fault.Unavailable, "%w", err)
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
