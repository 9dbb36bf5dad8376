package router

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/base/wait"
	"github.com/orthant-db/orthant/internal/catalog"
	"github.com/orthant-db/orthant/internal/cluster"
	"github.com/orthant-db/orthant/internal/cluster/protocol"
	"github.com/orthant-db/orthant/partition"
)

const (
	// checkWorkers is how many groups a check reads at once, beside the cluster's real work.
	checkWorkers = 2
	// checkBytes is the memory of a check: digests, and the ids of one shard that differs from the directory.
	checkBytes = 16 << 20
	// checkRetryLimit is how long a check tries again where a replica may only be moving or catching up.
	checkRetryLimit = 10 * time.Second
)

// A Report is the result of a check of one collection.
type Report struct {
	Objects                  int64
	Shards, Ranges, Replicas int
	Problems                 []string
}

// Check verifies, while writes go on, each replica's tree, that replicas agree, and that the shards
// hold just what the directory says. What it cannot examine counts as a problem.
func (c *Collection) Check(ctx context.Context) (*Report, error) {
	memory := accountOf(ctx).NewCharge()
	defer memory.release()
	if err := memory.reserve(ctx, checkBytes); err != nil {
		return nil, err
	}
	report := &Report{}
	if err := c.checkReplicas(ctx, report); err != nil {
		return nil, err
	}
	err := retryAfterFirst(ctx, checkRetryLimit, collectionRemains, func() error { return c.checkDirectory(ctx, report) })
	if !collectionRemains(err) || ctx.Err() != nil {
		return nil, err
	}
	if err != nil {
		report.Problems = append(report.Problems, fmt.Sprintf("the directory could not be compared with the shards: %v", err))
	}
	slices.Sort(report.Problems)
	return report, nil
}

// collectionRemains is true of every failure but the drop of the collection. A check retries all those.
func collectionRemains(err error) bool { return fault.CodeOf(err) != fault.NoCollection }

// A group is a shard or a range, as the catalog lists it.
type group struct {
	name   string
	target cluster.Target
	shard  *partition.Shard
}

func groupsOf(entry *catalog.Collection) (groups []group) {
	for _, r := range entry.Ranges {
		groups = append(groups, group{name: fmt.Sprintf("directory range %016x", r.ID), target: cluster.RangeOf(entry.ID, r)})
	}
	for s := range entry.Shards.All() {
		groups = append(groups, group{name: fmt.Sprintf("shard %016x", s.ID), target: cluster.ShardOf(entry.ID, s), shard: s})
	}
	return groups
}

// checkReplicas examines every group, and those that replace any before its turn. Groups that could not
// be examined are tried again in rounds, so a node that is down costs checkRetryLimit only once.
func (c *Collection) checkReplicas(ctx context.Context, report *Report) error {
	if err := c.router.cluster.RefreshWithRetry(ctx); err != nil {
		return err
	}
	entry, err := c.entry()
	if err != nil {
		return err
	}
	groups := groupsOf(entry)
	failures := map[uint64]error{} // of the last round, by group
	err = retryAfterFirst(ctx, checkRetryLimit, collectionRemains, func() (err error) {
		groups, err = c.unexamined(ctx, groups, failures)
		if err != nil {
			return err
		}
		clear(failures)
		return c.examineAll(ctx, groups, report, failures)
	})
	for _, failure := range failures {
		report.Problems = append(report.Problems, failure.Error())
	}
	if len(failures) > 0 && ctx.Err() == nil {
		return nil
	}
	return err
}

// examineAll is one round of checkReplicas. It adds each group either to the report or to failures, and
// returns an error if any failed.
func (c *Collection) examineAll(ctx context.Context, groups []group, report *Report, failures map[uint64]error) error {
	var mu sync.Mutex
	err := wait.FanOut(ctx, len(groups), checkWorkers, func(ctx context.Context, i int) error {
		g := groups[i]
		read, problems, err := c.examine(ctx, g)
		mu.Lock()
		defer mu.Unlock()
		if err != nil {
			failures[g.target.Group] = fmt.Errorf("%s: %w", g.name, err)
		} else {
			report.Replicas += read
			report.Problems = append(report.Problems, problems...)
		}
		return ctx.Err()
	})
	if err != nil {
		return err
	}
	return errors.Join(slices.Collect(maps.Values(failures))...)
}

// unexamined returns the groups that now stand for those which failed, or all if none has been tried.
func (c *Collection) unexamined(ctx context.Context, tried []group, failures map[uint64]error) ([]group, error) {
	if len(failures) == 0 {
		return tried, nil
	}
	c.router.cluster.Confirm().Wait(ctx)
	entry, err := c.entry()
	if err != nil {
		clear(failures)
		return nil, err
	}
	return slices.DeleteFunc(groupsOf(entry), func(now group) bool {
		return !slices.ContainsFunc(tried, func(g group) bool {
			same := g.target.Group == now.target.Group || g.shard != nil && now.shard != nil && g.shard.Region.Overlaps(now.shard.Region)
			return same && failures[g.target.Group] != nil
		})
	}), nil
}

// examine compares a group's replicas at one index of its log, and returns how many it read.
func (c *Collection) examine(ctx context.Context, g group) (read int, problems []string, err error) {
	client := c.router.cluster
	members := g.target.Replicas
	audited := &protocol.Audited{Group: g.target.Group, Name: rand.Uint64() | 1}
	if _, err := cluster.Read(ctx, client, g.target, protocol.Audit, audited); err != nil {
		return 0, nil, err
	}
	findings := make([]*protocol.Findings, len(members))
	errs := make([]error, len(members))
	_ = wait.FanOut(ctx, len(members), len(members), func(ctx context.Context, i int) error {
		findings[i], errs[i] = protocol.Inspect.Call(ctx, client.Pool, members[i], audited)
		return nil // the other replicas are still compared
	})
	var absent error
	var first *protocol.Findings
	var firstName string
	for i, f := range findings {
		name := catalog.NameOf(members[i])
		switch {
		case errs[i] != nil:
			absent = fault.New(fault.Unavailable, "its replica on %s could not be examined: %w", name, errs[i])
		case f.Fault != "":
			problems = append(problems, fmt.Sprintf("%s on %s: %s", g.name, name, f.Fault))
		case first == nil:
			first, firstName = f, name
		case f.Digest != first.Digest:
			problems = append(problems, fmt.Sprintf("%s: the replicas on %s and %s differ, with %d and %d objects", g.name, firstName, name, first.Digest.Count, f.Digest.Count))
		}
	}
	if first != nil && g.shard != nil && !g.shard.Bound.Covers(first.Bound) {
		if err := client.RefreshWithRetry(ctx); err != nil { // it may have widened since
			return 0, nil, err
		}
		now, err := client.View().Within(c.id, g.shard.Region)
		if err == nil && now[0].ID == g.shard.ID && !now[0].Bound.Covers(first.Bound) {
			problems = append(problems, g.name+": objects lie outside its published bound")
		}
	}
	if problems != nil { // report them now: by another try, a repair may have hidden them
		absent = nil
	}
	return len(members), problems, absent
}
