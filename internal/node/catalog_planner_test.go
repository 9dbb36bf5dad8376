package node

import (
	"testing"
	"time"

	"github.com/orthant-db/orthant/internal/catalog"
)

func newPlanner(dead ...string) *planner {
	never := func(string) bool { return false }
	return &planner{deadAfter: time.Minute, alive: allBut(dead...), stalled: never, lastSeen: map[string]time.Time{}}
}

func (p *planner) planAt(c testCatalog, seconds int64) []catalog.Command {
	return p.decideIfChanged(c.View(), p.survey(c.View(), nil, time.Unix(seconds, 0)))
}

func TestADeadNodeIsReplacedOnlyAfterItsTime(t *testing.T) {
	c, p := newCatalog(), newPlanner("a/1")
	c.apply(catalog.Command{Register: &catalog.Node{Member: "d/1"}})
	for _, seconds := range []int64{0, 60} {
		if got := p.planAt(c, seconds); got != nil {
			t.Fatalf("after %d s: got %+v, want no command", seconds, got)
		}
	}
	c.apply(p.planAt(c, 61)...)
	for _, id := range []uint64{uint64(catalog.Group), 100, 200} {
		if got := c.View().Move(id); got == nil || got.Add != "d/1" || got.Remove != "a/1" {
			t.Errorf("group %d: got the move %+v, want one from a/1 to d/1", id, got)
		}
	}
}

func TestAStalledNodeIsReplacedLikeADeadOne(t *testing.T) {
	c, p := newCatalog(), newPlanner()
	p.stalled = func(member string) bool { return member == "a/1" }
	c.apply(catalog.Command{Register: &catalog.Node{Member: "d/1"}})
	p.planAt(c, 0)
	c.apply(p.planAt(c, 61)...)
	for _, id := range []uint64{uint64(catalog.Group), 100, 200} {
		if got := c.View().Move(id); got == nil || got.Add != "d/1" || got.Remove != "a/1" {
			t.Errorf("group %d: got the move %+v, want one from a/1 to d/1", id, got)
		}
	}
}

func TestNothingMovesWhileAllDisksAreStalled(t *testing.T) {
	c, p := newCatalog(), newPlanner()
	p.stalled = func(string) bool { return true }
	for _, seconds := range []int64{0, 61, 600} {
		if got := p.planAt(c, seconds); got != nil {
			t.Errorf("after %d s: got %+v, want no command", seconds, got)
		}
	}
}

func TestAMoveToADeadNodeIsAbandoned(t *testing.T) {
	c := newCatalog()
	c.apply(
		catalog.Command{Register: &catalog.Node{Member: "d/1"}},
		catalog.Command{Begin: []catalog.Move{{Group: 100, Add: "d/1", Remove: "a/1"}}},
	)
	c.apply(newPlanner("d/1").planAt(c, 0)...)
	if got := c.View().Move(100); !got.Abandoned {
		t.Errorf("got %+v, want it abandoned", got)
	}
}

func TestANodeWithANewDiskDrainsItsOldMemberAtOnce(t *testing.T) {
	for name, test := range map[string]struct {
		newcomer string
		dead     []string
		want     catalog.State
	}{
		"the same name":                {"a/2", []string{"a/1"}, catalog.Draining},
		"another name":                 {"d/1", []string{"a/1"}, catalog.Staying},
		"the old member is alive":      {"a/2", nil, catalog.Staying},
		"too few others would be left": {"a/2", []string{"a/1", "b/1"}, catalog.Staying},
	} {
		c := newCatalog()
		c.apply(catalog.Command{Register: &catalog.Node{Member: test.newcomer}})
		c.apply(newPlanner(test.dead...).planAt(c, 0)...)
		if got := c.View().Node("a/1").State; got != test.want {
			t.Errorf("%s: got state %d, want %d", name, got, test.want)
		}
	}
}
