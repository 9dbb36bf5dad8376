package router

import (
	"context"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/catalog"
	"github.com/orthant-db/orthant/internal/cluster"
	"github.com/orthant-db/orthant/internal/cluster/health"
	"github.com/orthant-db/orthant/internal/cluster/protocol"
	"github.com/orthant-db/orthant/internal/model/query"
	"github.com/orthant-db/orthant/partition"
)

const (
	// statusTimeout bounds Status, whatever is down.
	statusTimeout = 2 * time.Second
	// lookAroundTimeout bounds each of the steps before the nodes are asked, so that they get most of the time.
	lookAroundTimeout = 400 * time.Millisecond
)

// A NodeStatus describes a member.
type NodeStatus struct {
	catalog.Node
	Alive             bool
	Replicas, Leaders int
	// Reads is the newest format that the node reads, if it is alive.
	Reads int
	// NodeHealth is zero unless the node is alive and its release reports it.
	protocol.NodeHealth
	DiskStalled, DiskFull bool
}

// A ClusterStatus describes the members, and how far an upgrade has come. Its lists are in the order of names.
type ClusterStatus struct {
	Nodes  []NodeStatus
	Format int
	// HeldBackBy lists the members that keep the format from being raised: they are down, or of an older release.
	HeldBackBy []string
	// Refused lists the running nodes that cannot become members, because they do not read the format.
	Refused    []string
	NoMajority health.Outage
	// Unknown says in sentences what could not be found out.
	Unknown []string
}

// Status describes the cluster. A node is alive if it answers now. It works without the catalog,
// since that is when it is wanted most.
func (r *Router) Status(ctx context.Context) (*ClusterStatus, error) {
	ctx, cancel := context.WithTimeout(ctx, statusTimeout)
	defer cancel()
	view, confirmed := r.lookAround(ctx)
	if view.Version == 0 {
		return nil, r.explainNoView(ctx)
	}
	members := slices.SortedFunc(slices.Values(view.Members()), func(a, b catalog.Node) int { return strings.Compare(a.Member, b.Member) })
	applicants := r.applicants(view)
	asked := slices.Clone(applicants)
	for _, n := range members {
		asked = append(asked, n.Member)
	}
	reports := r.cluster.Reports(ctx, asked)

	status := &ClusterStatus{
		Format:     catalog.FormatNumber(view.Format),
		NoMajority: r.cluster.Outage(view, reports),
		Unknown:    unknowns(confirmed, members, reports),
	}
	loads := view.Loads()
	for _, member := range members {
		n := r.nodeStatus(member, reports[member.Member])
		n.Replicas = loads[n.Member]
		status.Nodes = append(status.Nodes, n)
		if view.Format < catalog.NewestFormat && n.Reads < catalog.NewestFormat {
			status.HeldBackBy = append(status.HeldBackBy, n.Member)
		}
	}
	for _, member := range applicants {
		if report := reports[member]; report != nil && view.Admits(member, report.Reads) != nil {
			status.Refused = append(status.Refused, member)
		}
	}
	return status, nil
}

// lookAround brings the view and gossip as far up to date as it can in a moment. It returns the view, and
// whether the catalog has confirmed it.
func (r *Router) lookAround(ctx context.Context) (view *catalog.View, confirmed bool) {
	confirmed = r.cluster.Confirm().Wait(ctx)
	ctx, cancel := context.WithTimeout(ctx, lookAroundTimeout)
	defer cancel()
	if r.cluster.View().Version == 0 {
		r.cluster.LearnFromNodes(ctx)
	}
	view = r.cluster.View()
	if slices.ContainsFunc(view.Members(), func(n catalog.Node) bool { return !r.cluster.Gossip.Alive(n.Member) }) {
		r.cluster.Gossip.Poll(ctx) // it may have just started, at an address that gossip has yet to spread
	}
	return view, confirmed
}

// explainNoView says what a router without a copy of the catalog knows. That must be an error: callers take
// a node that a status does not list for removed, and `orthant node drain` then says to delete its data.
func (r *Router) explainNoView(ctx context.Context) error {
	const unknown = "this router has no copy of the catalog, so the members and their groups are not known"
	heard := r.applicants(r.cluster.View())
	if len(heard) == 0 {
		return fault.New(fault.Unavailable, "%s: no node answers at --join", unknown)
	}
	reports := r.cluster.Reports(ctx, heard)
	var states []string
	for _, member := range heard {
		state := "is running"
		if report := reports[member]; report == nil {
			state = "does not answer"
		} else if report.Health != nil && report.Health.NotReady != "" {
			state = "is not ready (" + report.Health.NotReady + ")"
		}
		states = append(states, catalog.NameOf(member)+" "+state)
	}
	return fault.New(fault.Unavailable, "%s: %s", unknown, strings.Join(states, "; "))
}

// applicants returns the running nodes that the catalog has never listed, in the order of their names.
func (r *Router) applicants(view *catalog.View) (members []string) {
	for _, p := range r.cluster.Gossip.Nodes() {
		if p.Alive && view.Node(p.Member).Member == "" {
			members = append(members, p.Member)
		}
	}
	slices.Sort(members)
	return members
}

// nodeStatus describes a member by its report, which is nil if it did not answer.
func (r *Router) nodeStatus(member catalog.Node, report *protocol.NodeReport) NodeStatus {
	n := NodeStatus{Node: member}
	if report == nil {
		return n
	}
	n.Alive = true
	n.Leaders = len(report.Led)
	n.Reads = report.Reads
	if report.Health != nil {
		n.NodeHealth = *report.Health
	}
	card := r.cluster.Gossip.Peer(member.Member)
	n.DiskStalled = card.Stalled
	n.DiskFull = card.Full
	return n
}

// unknowns names the gaps in a status, so that nobody takes the absence of bad news for good news.
func unknowns(confirmed bool, members []catalog.Node, reports map[string]*protocol.NodeReport) (gaps []string) {
	if !confirmed {
		gaps = append(gaps, "whether the members and groups have changed: the catalog did not answer, so these are from the router's copy")
	}
	var silent, older []string
	for _, n := range members {
		if report := reports[n.Member]; report == nil {
			silent = append(silent, catalog.NameOf(n.Member))
		} else if report.Health == nil {
			older = append(older, catalog.NameOf(n.Member))
		}
	}
	if len(silent) > 0 {
		gaps = append(gaps, "the health of nodes that did not answer: "+strings.Join(silent, ", "))
	}
	if len(older) > 0 {
		gaps = append(gaps, "the health of nodes that run an older release: "+strings.Join(older, ", "))
	}
	return gaps
}

// A ShardStatus is a shard with what its leader says of it.
type ShardStatus struct {
	partition.Shard
	protocol.Description
}

// Shards describes every shard, in the order of their regions.
func (c *Collection) Shards(ctx context.Context) ([]ShardStatus, error) {
	c.router.cluster.Confirm().Wait(ctx) // for their replicas
	var mu sync.Mutex
	var all []ShardStatus
	describe := func(ctx context.Context, s *partition.Shard) ([]partition.Shard, error) {
		reply, heirs, err := cluster.AskShard(ctx, c.router.cluster, cluster.ShardOf(c.id, s), protocol.Describe, &protocol.DescribeRequest{Group: s.ID})
		if reply != nil {
			mu.Lock()
			defer mu.Unlock()
			all = append(all, ShardStatus{*s, *reply})
		}
		return heirs, err
	}
	err := retryMerged(ctx, func() error {
		all = nil
		return c.visit(ctx, func(partition.Region) bool { return true }, describe)
	})
	slices.SortFunc(all, func(a, b ShardStatus) int { return slices.Compare(a.Region.Min, b.Region.Min) })
	return all, err
}

// Count returns the number of objects.
func (c *Collection) Count(ctx context.Context) (int64, error) {
	plan, err := query.Parse(c.Definition, query.Aggregate, nil)
	if err != nil {
		return 0, err
	}
	answer, _, err := c.Query(ctx, plan)
	return answer.Count, err
}
