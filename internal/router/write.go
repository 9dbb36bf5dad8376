package router

// The path of a write.
//
//  1. Put hashes the id to a directory range, and sends the write to that range's leader under a
//     session and a number, so that a retry is applied once.
//  2. The leader refuses it with nothing written if a shard cannot take it, and widens the shard's
//     published bound if need be (internal/node/range_write.go).
//  3. The write commits in the range's Raft group, which gives it its version and puts a change in the
//     outbox (internal/directory). From here on it will take effect, whoever leads the range.
//  4. The leader's courier delivers the change to every shard that holds the object before or after
//     (internal/directory/courier).
//  5. The leader of each of those shards stages it, so that queries see it, and gives a receipt. The
//     shard commits it a moment later, with many others (internal/node/staging).
//  6. The range's leader acknowledges the write, in internal/node/range_write.go, once it has all the
//     receipts for this change and the object's earlier ones. The router only passes that on.
//
// If no answer comes, the write may or may not have passed step 3, and the error is fault.Unknown.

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

// sessions hands out idle sessions, the most recent first, so that few are in use.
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

// write sends one write to a range, and sends it again for up to retryLimit if its groups are not ready.
func (c *Collection) write(ctx context.Context, to catalog.Range, w directory.Write, retryLimit time.Duration) (*directory.Outcome, error) {
	s := c.router.sessions.take()
	defer c.router.sessions.give(s)
	w.Session, w.Number = s.id, s.number
	target := cluster.RangeOf(c.id, to)
	timeout := writeTimeout + time.Duration(len(w.Items)>>20)*time.Second
	var outcome *directory.Outcome
	var unknown error
	err := wait.Retry(ctx, retryLimit, isNotReady, func() (err error) {
		ctx, cancel := context.WithTimeout(ctx, timeout)
		defer cancel()
		outcome, err = cluster.Ask(ctx, c.router.cluster, target, protocol.Write, &protocol.WriteRequest{Group: target.Group, Write: w})
		if fault.CodeOf(err) == fault.Unknown {
			unknown = err
		}
		return err
	})
	if isNotReady(err) {
		// Unavailable and Overloaded promise that nothing was written, so they must not hide an earlier unknown outcome.
		return nil, cmp.Or(unknown, err)
	}
	return outcome, err
}

func isNotReady(err error) bool {
	code := fault.CodeOf(err)
	return code == fault.Unavailable || code == fault.Unknown || code == fault.Overloaded
}

// Put writes an object if the condition holds, and returns its new version.
func (c *Collection) Put(ctx context.Context, it rtrees.Item, cond directory.Condition) (uint64, error) {
	hash := directory.Hash(it.ID)
	w := directory.Write{Items: wire.AppendItem(nil, it), Count: 1, If: cond}
	to := rangeOf(c.ranges, hash)
	outcome, err := c.write(ctx, to, w, 0)
	for err == nil && outcome.Status == directory.Elsewhere { // the range has split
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
