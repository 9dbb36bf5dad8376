package consensus

import (
	"slices"
	"time"
)

// A leader that no majority has answered for electionTimeout resigns, so that its callers look elsewhere.
// This takes the place of Raft's lease, which would cost each idle group a timer and its heartbeats' answers.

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
		*check = contactCheck{term: term, due: now.Add(electionTimeout)}
	}
	if now.Before(check.due) || now.Sub(awakeSince) < electionTimeout || !g.leads(term) {
		return
	}
	check.due = g.majorityContact(now).Add(electionTimeout)
	if now.After(check.due) {
		g.resign(term)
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
