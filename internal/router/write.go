package router

import (
	"cmp"
	"context"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/base/wait"
	"github.com/orthant-db/orthant/internal/base/wire"
	"github.com/orthant-db/orthant/internal/catalog"
	"github.com/orthant-db/orthant/internal/cluster"
	"github.com/orthant-db/orthant/internal/cluster/protocol"
	"github.com/orthant-db/orthant/internal/directory"
	"github.com/orthant-db/orthant/rtrees"
)

// A write waits this long for its shards, and a second more for each MiB, before its outcome is unknown.
const writeTimeout = 15 * time.Second

// A session numbers writes, one at a time, so that a directory applies a retried one once.
type session struct{ id, number uint64 }

// sessions lends out idle sessions, the most recent first, so that few are in use.
type sessions struct {
	mu   sync.Mutex
	idle []session
}

func (s *sessions) take() session {
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.idle) == 0 {
		return session{id: rand.Uint64(), number: 1}
	}
	last := s.idle[len(s.idle)-1]
	s.idle = s.idle[:len(s.idle)-1]
	return last
}

func (s *sessions) give(used session) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.idle = append(s.idle, session{used.id, used.number + 1})
}

// write sends one write, and sends it again for as long as persistence if its groups are not ready.
func (c *Collection) write(ctx context.Context, to catalog.Range, w directory.Write, persistence time.Duration) (*directory.Outcome, error) {
	s := c.router.sessions.take()
	defer c.router.sessions.give(s)
	w.Session, w.Number = s.id, s.number
	target := cluster.RangeOf(c.id, to)
	var backoff wait.Backoff
	var unknown error
	for began := time.Now(); ; {
		try, cancel := context.WithTimeout(ctx, writeTimeout+time.Duration(len(w.Items)>>20)*time.Second)
		outcome, err := cluster.Ask(try, c.router.cluster, target, protocol.Write, &protocol.WriteRequest{Group: target.Group, Write: w})
		if cancel(); fault.CodeOf(err) == fault.Unknown {
			unknown = err
		} else if fault.CodeOf(err) != fault.Unavailable {
			return outcome, err
		}
		if time.Since(began) >= persistence || !backoff.Pause(ctx) {
			return nil, cmp.Or(unknown, err)
		}
	}
}

// Put writes an object if the condition holds, and returns its new version.
func (c *Collection) Put(ctx context.Context, it rtrees.Item, cond directory.Condition) (uint64, error) {
	hash, w := directory.Hash(it.ID), directory.Write{Items: wire.AppendItem(nil, it), Count: 1, If: cond}
	to := rangeOf(c.ranges, hash)
	outcome, err := c.write(ctx, to, w, 0)
	for err == nil && outcome.Status == directory.Elsewhere {
		to = rangeOf(family(to, outcome.Children), hash)
		outcome, err = c.write(ctx, to, w, 0)
	}
	if err != nil {
		return 0, err
	}
	switch outcome.Status {
	case directory.Written:
		return outcome.Span.First, nil
	case directory.Missing:
		return 0, c.noObject(it.ID)
	case directory.Refused:
		return 0, Unmet(it.ID)
	}
	return 0, fault.New(fault.Unknown, "the write of %q ended with status %d", it.ID, outcome.Status)
}

// Delete removes an object if the condition holds, and returns the version of the deletion.
func (c *Collection) Delete(ctx context.Context, id string, cond directory.Condition) (uint64, error) {
	return c.Put(ctx, rtrees.Item{ID: id}, cond)
}

func (c *Collection) noObject(id string) error {
	return fault.New(fault.NoObject, "there is no object %q in collection %q", id, c.Name)
}

// Unmet returns the error for a condition that does not hold.
func Unmet(id string) error {
	return fault.New(fault.PreconditionFailed, "object %q is not as If-Match or If-None-Match requires: GET it for its present version", id)
}
