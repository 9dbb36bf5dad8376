package router

import (
	"context"
	"math/rand/v2"
	"sort"
	"sync"
	"time"

	"github.com/orthant-db/orthant/internal/cluster"
	"github.com/orthant-db/orthant/internal/directory"
	"github.com/orthant-db/orthant/internal/fault"
	"github.com/orthant-db/orthant/internal/protocol"
	"github.com/orthant-db/orthant/internal/wire"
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

func (c *Collection) rangeOf(id string) int {
	hash := directory.Hash(id)
	return sort.Search(len(c.ranges), func(i int) bool { return c.ranges[i].Last >= hash })
}

func (c *Collection) write(ctx context.Context, rangeIndex int, items []byte, count int, cond directory.Condition) (*directory.Outcome, error) {
	s := c.router.sessions.take()
	defer c.router.sessions.give(s)
	ctx, cancel := context.WithTimeout(ctx, writeTimeout+time.Duration(len(items)>>20)*time.Second)
	defer cancel()
	target := cluster.RangeOf(c.id, c.ranges[rangeIndex])
	return cluster.Ask(ctx, c.router.cluster, target, protocol.Write, &protocol.WriteRequest{
		Group: target.Group, Write: directory.Write{Session: s.id, Number: s.number, Items: items, Count: count, If: cond},
	})
}

// Put writes an object if the condition holds, and returns its new version.
func (c *Collection) Put(ctx context.Context, it rtrees.Item, cond directory.Condition) (uint64, error) {
	outcome, err := c.write(ctx, c.rangeOf(it.ID), wire.AppendItem(nil, it), 1, cond)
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
