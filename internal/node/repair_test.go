package node

import (
	"strings"
	"testing"

	"github.com/orthant-db/orthant/internal/catalog/placement"
)

func notDead(member string) bool { return member != "dead" }

func groupOn(replicas string, want int, moving *placement.Move) placement.Group {
	return placement.Group{Replicas: strings.Fields(replicas), Want: want, Moving: moving}
}

func TestARepairNeverRisksTheOtherCopies(t *testing.T) {
	for name, c := range map[string]struct {
		group   placement.Group
		stopped bool
		want    remedy
	}{
		"the others are alive":     {groupOn("me b c", 3, nil), false, leaveGroup},
		"another is dead":          {groupOn("me b dead", 3, nil), false, awaitChange},
		"another has just left":    {groupOn("me b", 3, nil), false, awaitChange},
		"another is moving":        {groupOn("me b c", 3, &placement.Move{Remove: "b"}), true, awaitChange},
		"it is the only one":       {groupOn("me", 1, nil), true, awaitChange},
		"it is to replace another": {groupOn("b", 1, &placement.Move{Add: "me", Remove: "b"}), false, abandonMove},
		"it has left":              {groupOn("b c", 3, nil), true, deleteReplica},
	} {
		if got := remedyFor(c.group, "me", c.stopped, notDead); got != c.want {
			t.Errorf("%s: remedy %d, want %d", name, got, c.want)
		}
	}
}

func TestFilesSetAsideOutlastTheirGroupsNeed(t *testing.T) {
	for name, c := range map[string]struct {
		group             placement.Group
		shortOfDisk, want bool
	}{
		"replaced":                  {groupOn("b c d", 3, nil), false, false},
		"still listed":              {groupOn("me b c", 3, nil), false, true},
		"in the way":                {groupOn("me b c", 3, nil), true, false},
		"in the way, another dead":  {groupOn("me b dead", 3, nil), true, true},
		"the only copy":             {groupOn("me", 1, nil), true, true},
		"perhaps now the only copy": {groupOn("b", 1, &placement.Move{Add: "me", Remove: "b"}), true, true},
	} {
		if got := mayNeed(c.group, "me", c.shortOfDisk, notDead); got != c.want {
			t.Errorf("%s: got kept = %v, want %v", name, got, c.want)
		}
	}
}
