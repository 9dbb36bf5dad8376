// Package health decides which groups lack a majority, and which changes in a cluster are worth a line
// in the log. It does no I/O and reads no clock: package cluster feeds it a round about every second.
package health

import (
	"slices"

	"github.com/orthant-db/orthant/internal/catalog"
)

// A group lacks a majority, as one process sees it, in either of two cases:
//
//   - It is short: no more than half of its replicas are on nodes that answer and can write. An election
//     cannot cause that, so it is believed at once, and logged after shortSurveys.
//   - It has had no leader in leaderlessSurveys in a row, which is far longer than an election takes. This finds
//     what counting nodes misses: halted replicas, and nodes that this process reaches but that are cut off
//     from each other.
//
// Surveys are counted and not timed, so that a pause of the observer itself proves nothing.
const (
	shortSurveys      = 3
	leaderlessSurveys = 8
)

// A Survey is what the nodes answered at one moment.
type Survey struct {
	View *catalog.View
	// Writing holds the members that answered, and whose disks are not stalled.
	Writing map[string]bool
	// Led holds the groups that a node claims to lead.
	Led map[uint64]bool
}

func (s Survey) short(replicas []string) bool {
	writing := 0
	for _, member := range replicas {
		if s.Writing[member] {
			writing++
		}
	}
	return len(replicas) > 0 && 2*writing <= len(replicas) // a process without a view knows no replicas
}

// Suspects holds the groups that were short or had no leader in the last survey. It is immutable.
type Suspects map[uint64]suspect

type suspect struct {
	// shortFor and troubledFor count the surveys in a row in which it was short, and short or leaderless.
	shortFor, troubledFor int
	// lost stays set until the group has both its nodes and a leader again.
	lost bool
}

// After returns the suspects after one more survey.
func (before Suspects) After(s Survey) Suspects {
	after := Suspects{}
	for _, g := range s.View.Groups() {
		short := s.short(g.Replicas)
		if !short && s.Led[g.ID] {
			continue
		}
		next := suspect{troubledFor: before[g.ID].troubledFor + 1}
		if short {
			next.shortFor = before[g.ID].shortFor + 1
		}
		next.lost = before[g.ID].lost || next.shortFor >= shortSurveys || next.troubledFor >= leaderlessSurveys
		after[g.ID] = next
	}
	return after
}

// Lasting returns the groups that have lacked a majority for several surveys.
func (all Suspects) Lasting(view *catalog.View) Outage {
	return outageOf(view, func(group uint64) bool { return all[group].lost })
}

// Present returns Lasting, and also the groups that the last survey alone shows to be short.
func (all Suspects) Present(view *catalog.View) Outage {
	return outageOf(view, func(group uint64) bool { return all[group].lost || all[group].shortFor > 0 })
}

// An Outage lists the groups that lack a majority.
type Outage struct {
	Catalog bool
	// Collections are in the order of their names.
	Collections []CollectionOutage
}

// A CollectionOutage lists the groups of one collection that lack a majority.
type CollectionOutage struct {
	Name           string
	Shards, Ranges []uint64
}

// Groups counts the shards and the ranges.
func (o Outage) Groups() (count int) {
	for _, c := range o.Collections {
		count += len(c.Shards) + len(c.Ranges)
	}
	return count
}

func outageOf(view *catalog.View, lacks func(group uint64) bool) Outage {
	outage := Outage{Catalog: lacks(uint64(catalog.Group))}
	for _, c := range view.Collections() {
		part := CollectionOutage{Name: c.Name}
		for s := range c.Shards.All() {
			if lacks(s.ID) {
				part.Shards = append(part.Shards, s.ID)
			}
		}
		for _, r := range c.Ranges {
			if lacks(r.ID) {
				part.Ranges = append(part.Ranges, r.ID)
			}
		}
		if len(part.Shards)+len(part.Ranges) > 0 {
			slices.Sort(part.Shards)
			slices.Sort(part.Ranges)
			outage.Collections = append(outage.Collections, part)
		}
	}
	return outage
}
