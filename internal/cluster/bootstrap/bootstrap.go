// Package bootstrap lets fresh nodes agree on founding one cluster.
//
// It is single-decree Paxos (Lamport, "Paxos Made Simple"). A quorum is every node that the proposer
// sees, at least as many as expected, and each of them checks that it includes most of its own
// --join addresses. So two quorums of nodes that share a --join list always meet, even when there
// are twice as many nodes as expected and a partition between them.
package bootstrap

import (
	"cmp"
	"crypto/rand"
	"slices"
)

// maxFounders is the most replicas that the catalog starts with.
const maxFounders = 5

// A Plan names a cluster and the members that first hold its catalog.
type Plan struct {
	Cluster  string   `json:"cluster" msgpack:"cluster"`
	Founders []string `json:"founders" msgpack:"founders"`
}

// A Ballot orders attempts.
type Ballot struct {
	Round uint64 `json:"round" msgpack:"round"`
	By    string `json:"by" msgpack:"by"`
}

func (b Ballot) compare(o Ballot) int {
	return cmp.Or(cmp.Compare(b.Round, o.Round), cmp.Compare(b.By, o.By))
}

// State is what a node must store before it answers.
type State struct {
	Promised Ballot `json:"promised,omitzero" msgpack:"promised"`
	Accepted Ballot `json:"accepted,omitzero" msgpack:"accepted"`
	Plan     *Plan  `json:"plan,omitempty" msgpack:"plan"`
	// Decided says that Plan is final.
	Decided bool `json:"decided,omitempty" msgpack:"decided"`
}

// A Request asks for a promise, or with a plan for its acceptance. The zero Request only asks for the state.
type Request struct {
	Ballot  Ballot   `msgpack:"ballot"`
	Quorum  []string `msgpack:"quorum"`
	Plan    *Plan    `msgpack:"plan"`
	Decided bool     `msgpack:"decided"`
}

// Answer returns the state after a request. quorumOK is this node's verdict on the request's quorum.
func (s State) Answer(r Request, quorumOK bool) State {
	switch {
	case s.Decided:
	case r.Decided && r.Plan != nil:
		s = State{Plan: r.Plan, Decided: true}
	case quorumOK && r.Ballot.compare(s.Promised) >= 0:
		s.Promised = r.Ballot
		if r.Plan != nil {
			s.Accepted, s.Plan = r.Ballot, r.Plan
		}
	}
	return s
}

// Propose makes one attempt with the ballot. It returns the decided plan, or nil and the highest
// round seen. ask sends a request to one member.
func Propose(ballot Ballot, quorum []string, ask func(member string, r Request) (State, error)) (*Plan, uint64) {
	founders := slices.Sorted(slices.Values(quorum))
	plan := &Plan{Cluster: rand.Text(), Founders: founders[:min(len(founders), maxFounders)]}
	request := Request{Ballot: ballot, Quorum: quorum}
	var latest Ballot
	for range 2 { // promises, then acceptances
		for _, member := range founders {
			s, err := ask(member, request)
			switch {
			case err != nil:
				return nil, ballot.Round
			case s.Decided:
				return s.Plan, ballot.Round
			case s.Promised != ballot || request.Plan != nil && s.Accepted != ballot:
				return nil, max(ballot.Round, s.Promised.Round)
			case s.Accepted.compare(latest) > 0:
				latest, plan = s.Accepted, s.Plan
			}
		}
		request.Plan = plan
	}
	return plan, ballot.Round
}
