package cluster

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/orthant-db/orthant/internal/base/rpc"
	"github.com/orthant-db/orthant/internal/base/wait"
	"github.com/orthant-db/orthant/internal/catalog"
	"github.com/orthant-db/orthant/internal/cluster/health"
	"github.com/orthant-db/orthant/internal/cluster/protocol"
)

const (
	watchInterval = time.Second
	// calmRounds is how many rounds pass between surveys while nothing seems wrong.
	calmRounds = 5
	// surveyTimeout is how long a node that gossip takes for alive may take to answer a survey.
	surveyTimeout = 2 * time.Second
	// deadTimeout is the same for one that gossip takes for dead, and whose address may swallow the call.
	deadTimeout = 500 * time.Millisecond
)

// watch logs the cluster's changes and forgets the nodes that have left it, until the client's context ends.
// Package health decides what to log.
func (c *Client) watch() {
	var journal health.Journal
	var outage health.Outage
	var previous []health.Node
	for round := 1; wait.For(c.ctx, watchInterval); round++ {
		view := c.View()
		c.forgetDeparted(view)
		nodes := c.otherNodes(view)
		calm := len(c.suspects()) == 0 && !c.catalogDown.Load() && slices.Equal(nodes, previous)
		previous = nodes
		if !calm || round%calmRounds == 0 {
			outage = c.survey(view)
		}
		if c.ctx.Err() != nil {
			return // the survey failed because this process is stopping
		}
		for _, line := range journal.Round(nodes, outage) {
			c.Gossip.Log().LogAttrs(c.ctx, line.Level, line.Message, line.Attrs...)
		}
	}
}

func (c *Client) forgetDeparted(view *catalog.View) {
	if !c.Synced() || c.catalogDown.Load() {
		return // the view may lack members
	}
	var members, removed []string
	for _, n := range view.Nodes {
		if n.State == catalog.Removed {
			removed = append(removed, n.Member)
		} else {
			members = append(members, n.Member)
		}
	}
	for _, member := range c.Gossip.Retain(members, removed, time.Now()) {
		c.Pool.Forget(member)
	}
}

func (c *Client) otherNodes(view *catalog.View) (nodes []health.Node) {
	for _, n := range view.Members() {
		if n.Member != c.Gossip.Member() {
			nodes = append(nodes, health.Node{Member: n.Member, Peer: c.Gossip.Peer(n.Member)})
		}
	}
	return nodes
}

// survey asks the living nodes what they lead, and returns the groups that have lacked a majority for a while.
func (c *Client) survey(view *catalog.View) health.Outage {
	suspects := c.suspectsAfter(view, c.Reports(c.ctx, c.living()))
	c.suspected.Store(&suspects)
	return suspects.Lasting(view)
}

// living returns the nodes of a formed cluster that gossip takes for alive.
func (c *Client) living() (members []string) {
	for _, p := range c.Gossip.Nodes() {
		if p.Alive && p.Cluster != "" {
			members = append(members, p.Member)
		}
	}
	return members
}

func (c *Client) suspects() health.Suspects {
	if suspects := c.suspected.Load(); suspects != nil {
		return *suspects
	}
	return nil
}

func (c *Client) suspectsAfter(view *catalog.View, reports map[string]*protocol.NodeReport) health.Suspects {
	survey := health.Survey{View: view, Writing: map[string]bool{}, Led: map[uint64]bool{}}
	for member, report := range reports {
		survey.Writing[member] = !c.Gossip.Stalled(member)
		for _, group := range report.Led {
			survey.Led[group] = true
		}
	}
	return c.suspects().After(survey)
}

// Outage returns the groups that lack a majority, by the reports that the view's members have just given.
func (c *Client) Outage(view *catalog.View, reports map[string]*protocol.NodeReport) health.Outage {
	return c.suspectsAfter(view, reports).Present(view)
}

// Reports asks nodes for their reports, all at once. It returns those that came in time, by member.
func (c *Client) Reports(ctx context.Context, members []string) map[string]*protocol.NodeReport {
	var mu sync.Mutex
	reports := map[string]*protocol.NodeReport{}
	_ = wait.FanOut(ctx, len(members), len(members), func(ctx context.Context, i int) error {
		timeout := deadTimeout
		if c.Gossip.Alive(members[i]) {
			timeout = surveyTimeout
		}
		ctx, cancel := context.WithTimeout(ctx, timeout)
		defer cancel()
		if report, err := protocol.Report.Call(ctx, c.Pool, members[i], &rpc.None{}); err == nil {
			mu.Lock()
			defer mu.Unlock()
			reports[members[i]] = report
		}
		return nil // the others are still wanted
	})
	return reports
}
