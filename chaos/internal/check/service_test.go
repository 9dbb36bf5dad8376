package check

import (
	"testing"
	"time"

	"github.com/orthant-db/orthant/chaos/internal/history"
)

func inSeconds(s float64) time.Duration { return time.Duration(s * float64(time.Second)) }

func requestOver(call, end float64, outcome history.Outcome) history.Op {
	return history.Op{Call: inSeconds(call), Return: inSeconds(end), Outcome: outcome}
}

// answeredAt returns requests that were answered at once.
func answeredAt(times ...float64) (ops []history.Op) {
	for _, at := range times {
		ops = append(ops, requestOver(at, at, history.OK))
	}
	return ops
}

var (
	faultSpan = Span{10 * time.Second, 22 * time.Second}
	oneNode   = []Reach{{Nodes: []string{"n1"}}}
)

func TestServiceAllowsNoGapOverItsLimit(t *testing.T) {
	for name, c := range map[string]struct {
		duty    Duty
		longest float64
	}{
		"steady":                      {Duty{Ops: answeredAt(11, 14, 17, 20)}, 3},
		"just in time":                {Duty{Ops: answeredAt(15, 20)}, 5},
		"late at first":               {Duty{Ops: answeredAt(15.5, 18, 21)}, 5.5},
		"a later gap":                 {Duty{Ops: answeredAt(11, 12, 18, 21)}, 6},
		"a gap at the end":            {Duty{Ops: answeredAt(11, 15)}, 7},
		"only after healing":          {Duty{Ops: []history.Op{requestOver(10, 23, history.OK)}}, 12},
		"never tried":                 {Duty{}, 12},
		"sent before the fault":       {Duty{Ops: append([]history.Op{requestOver(9, 12, history.OK)}, answeredAt(16, 20)...)}, 6},
		"refused":                     {Duty{Ops: append([]history.Op{requestOver(12, 13, history.Failed)}, answeredAt(16, 20)...)}, 6},
		"of unknown outcome":          {Duty{Ops: append([]history.Op{requestOver(12, 13, history.Unknown)}, answeredAt(16, 20)...)}, 6},
		"a new shard":                 {Duty{Since: 17 * time.Second, Ops: answeredAt(18)}, 4},
		"a new shard, never answered": {Duty{Since: 14 * time.Second}, 8},
		"a shard listed after it":     {Duty{Since: 30 * time.Second}, 0},
	} {
		longest, found := Service(oneNode, faultSpan, []Duty{c.duty})
		if want := inSeconds(c.longest); longest != want || (len(found) > 0) != (c.longest > 5) {
			t.Errorf("%s: got a gap of %v and %v, want one of %v, and a violation only over 5s", name, longest, found, want)
		}
	}
}

func TestServiceIsRequiredOfWhatAMinorityOfFaultsLeaves(t *testing.T) {
	n1, n2 := []string{"n1"}, []string{"n2"}
	unanswered := []Duty{{Router: "r1"}, {Router: "r2"}}
	for name, c := range map[string]struct {
		faults []Reach
		want   int
	}{
		"one node":               {oneNode, 2},
		"no node":                {[]Reach{{}}, 2},
		"one node twice":         {[]Reach{{Nodes: n1}, {Nodes: n1}}, 2},
		"a node and a router":    {[]Reach{{Nodes: n1}, {CutOff: []string{"r1"}}}, 1},
		"two nodes":              {[]Reach{{Nodes: []string{"n1", "n2"}}}, 0},
		"two nodes by two harms": {[]Reach{{Nodes: n1}, {Nodes: n2}}, 0},
	} {
		if _, found := Service(c.faults, faultSpan, unanswered); len(found) != c.want {
			t.Errorf("%s: got %v, want %d violations", name, found, c.want)
		}
	}
}

func TestServiceThatNobodyTriedIsAViolation(t *testing.T) {
	if _, found := Service(oneNode, faultSpan, nil); len(found) != 1 {
		t.Errorf("got %v, want 1 violation", found)
	}
}
