package check

import (
	"fmt"
	"slices"
	"time"

	"github.com/orthant-db/orthant/chaos/internal/history"
)

// NameService is the check that the cluster serves while a fault touches only a minority.
const NameService = "service"

// ServiceLimit is how long such a fault may keep a duty from being served.
const ServiceLimit = 5 * time.Second

// A Reach is what one fault touches.
type Reach struct {
	// Nodes are those that it harms, or at one end of every link between nodes that it harms.
	Nodes []string
	// CutOff are the routers that it stops or parts from nodes. Their clients are promised nothing.
	CutOff []string
}

// Minority reports whether some faults together surely leave every group a majority that is healthy and
// connected. A group of 3 replicas may be on any nodes, so they must all keep to one node.
func Minority(faults []Reach) bool {
	nodes := map[string]bool{}
	for _, f := range faults {
		for _, name := range f.Nodes {
			nodes[name] = true
		}
	}
	return len(nodes) <= 1
}

// A Duty is one request that a client repeated through one router, such as a write to one shard.
type Duty struct {
	Router, What string
	// Since is when the client began. It is later than the fault only for a shard that was listed later.
	Since time.Duration
	// Ops are its requests, one after the other.
	Ops []history.Op
}

// Service judges the duties over the span of some faults. If those touch only a minority, each duty whose
// router they do not cut off must be answered within ServiceLimit of their start, and again within ServiceLimit
// of each answer, until they end. An answer counts only if its request was sent during the faults.
//
// It also returns the longest wait for an answer, which is 0 if nothing was required.
func Service(faults []Reach, span Span, duties []Duty) (longest time.Duration, found []Violation) {
	if !Minority(faults) {
		return 0, nil
	}
	if len(duties) == 0 {
		return 0, []Violation{{NameService, span.From, "no client tried the cluster during the fault"}}
	}
	for _, duty := range duties {
		if slices.ContainsFunc(faults, func(f Reach) bool { return slices.Contains(f.CutOff, duty.Router) }) {
			continue
		}
		gap := duty.longestGap(span)
		length := gap.To - gap.From
		longest = max(longest, length)
		if length > ServiceLimit {
			detail := fmt.Sprintf("for %.1f s, %s did not answer %s%s", length.Seconds(), duty.Router, duty.What, duty.errorIn(gap))
			found = append(found, Violation{NameService, gap.From, detail})
		}
	}
	return longest, found
}

// longestGap returns the longest part of a span without an answer.
func (d Duty) longestGap(span Span) (longest Span) {
	last := max(span.From, d.Since)
	reach := func(at time.Duration) {
		if at-last > longest.To-longest.From {
			longest = Span{last, at}
		}
		last = at
	}
	for _, op := range d.Ops {
		if op.Outcome.Answered() && op.Call >= span.From && op.Return <= span.To {
			reach(op.Return)
		}
	}
	reach(span.To)
	return longest
}

// errorIn quotes the first error of a request that was sent in a gap, if there is one.
func (d Duty) errorIn(gap Span) string {
	for _, op := range d.Ops {
		if op.Error != "" && op.Call >= gap.From && op.Call < gap.To {
			return ": " + op.Error
		}
	}
	return ""
}
