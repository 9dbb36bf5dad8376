// Package check judges a history. It does no I/O, and shares no code with the product.
package check

import (
	"fmt"
	"net/http"
	"time"

	"github.com/orthant-db/orthant/chaos/internal/history"
)

// The names of the checks.
const (
	NameLinearizable = "linearizable"
	NameAnswers      = "answers"
	NameTraffic      = "traffic"
	NameErrors       = "errors"
	NameAvailable    = "available"
	NamePartition    = "partition"
)

// A Violation is a check that did not hold.
type Violation struct {
	Check  string
	At     time.Duration
	Detail string
}

func (v Violation) String() string {
	return fmt.Sprintf("%s, at %.3f s: %s", v.Check, v.At.Seconds(), v.Detail)
}

// WrongAnswer reports whether a client was told something false, as opposed to a run that broke down.
func (v Violation) WrongAnswer() bool { return v.Check == NameLinearizable || v.Check == NameAnswers }

// leastOfEachKind is how many requests of each kind must have succeeded for a run to show anything.
const leastOfEachKind = 5

// Variety returns a violation for each kind of request that has hardly succeeded.
func Variety(ops []history.Op) (found []Violation) {
	succeeded := map[history.Kind]int{}
	for _, op := range ops {
		if op.Outcome == history.OK {
			succeeded[op.Kind]++
		}
	}
	for _, kind := range history.Kinds {
		if n := succeeded[kind]; n < leastOfEachKind {
			found = append(found, Violation{Check: NameTraffic, Detail: fmt.Sprintf("only %d requests of kind %s succeeded", n, kind)})
		}
	}
	return found
}

// Traffic returns a violation for a history with too few answers for the other checks to mean much.
func Traffic(ops []history.Op) []Violation {
	found := Variety(ops)
	answered, awaited := 0, 0
	for _, op := range ops {
		if op.Outcome.Answered() {
			answered++
		}
		if op.Outcome != history.Abandoned {
			awaited++
		}
	}
	if 4*answered < awaited {
		found = append(found, Violation{Check: NameTraffic, Detail: fmt.Sprintf("only %d of %d requests were answered", answered, awaited)})
	}
	return found
}

// A Span is a stretch of the run.
type Span struct{ From, To time.Duration }

// Errors returns a violation for each error that an outage does not explain.
// A 500 is excused while data was damaged on purpose.
func Errors(ops []history.Op, damaged []Span) (found []Violation) {
	for _, op := range ops {
		excused := op.Outcome.Answered()
		switch op.Status {
		case 0, http.StatusTooManyRequests, http.StatusServiceUnavailable, http.StatusGatewayTimeout:
			excused = true
		case http.StatusInternalServerError:
			for _, s := range damaged {
				excused = excused || op.Return >= s.From && op.Call <= s.To
			}
		}
		if !excused {
			found = append(found, Violation{NameErrors, op.Call, fmt.Sprintf("%s answered %d: %s", op.Kind, op.Status, op.Error)})
		}
	}
	return found
}

// underWay is how long before a span a request may have begun and still count as part of it. It is less
// than the rest between rounds, so such a request has met no earlier fault.
const underWay = 500 * time.Millisecond

// Available returns a violation for each request that failed within a span in which none may. That
// includes those under way when it began, since a round of faults begins only once the cluster has
// recovered and rested.
func Available(ops []history.Op, spans []Span) (found []Violation) {
	for _, s := range spans {
		for _, op := range ops {
			if op.Call >= s.From-underWay && op.Return >= s.From && op.Return <= s.To && !op.Outcome.Answered() && op.Outcome != history.Abandoned {
				found = append(found, Violation{NameAvailable, op.Call, fmt.Sprintf("%s failed in a rolling restart or beside greedy clients: %s", op.Kind, op.Error)})
			}
		}
	}
	return found
}
