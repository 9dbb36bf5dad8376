package consensus

import (
	"slices"
	"time"
)

// A leader that no majority has answered for contactTimeout resigns, so that its callers look elsewhere.
// This takes the place of Raft's lease, which would cost each idle group a timer and its heartbeats' answers.
// It also asks a follower to take over, since they may still hear it and would then wait for its silence.

// contactTimeout outlasts a pause of all followers at once, which one huge entry can cause.
const contactTimeout = 1500 * time.Millisecond

// A contactCheck says when a leader's contact with its followers is to be checked next. Only Host.watchGroups uses it.
type contactCheck struct {
	term uint64
	due  time.Time
}

// checkContact makes a leader resign if it has lost its majority. No silence counts from before awakeSince,
// when this process may not have run.
func (g *Group) checkContact(now, awakeSince time.Time) {
	check := &g.contact
	term := g.raft.CurrentTerm()
	if term != check.term {
		*check = contactCheck{term: term, due: now.Add(contactTimeout)}
	}
	if now.Before(check.due) || now.Sub(awakeSince) < contactTimeout || !g.leads(term) {
		return
	}
	check.due = g.majorityContact(now).Add(contactTimeout)
	if !now.After(check.due) {
		return
	}
	g.resign(term)
	voters, _ := g.Seats()
	others := slices.DeleteFunc(voters, func(s Seat) bool { return s == g.seat })
	if len(others) > 0 {
		g.host.running.Go(func() { g.nominate(term, others) })
	}
}

// majorityContact returns the last time by which a majority of voters had been heard from.
func (g *Group) majorityContact(now time.Time) time.Time {
	voters, _ := g.Seats()
	if len(voters) == 0 {
		return now
	}
	heard := make([]time.Time, len(voters))
	for i, s := range voters {
		heard[i] = now
		if s != g.seat {
			heard[i] = g.transport.followers.lastContact(s.id())
		}
	}
	slices.SortFunc(heard, time.Time.Compare)
	return heard[(len(heard)-1)/2]
}
