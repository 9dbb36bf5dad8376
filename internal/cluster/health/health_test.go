package health

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/orthant-db/orthant/internal/catalog"
	"github.com/orthant-db/orthant/internal/cluster/gossip"
	"github.com/orthant-db/orthant/internal/model/schema"
	"github.com/orthant-db/orthant/internal/test/testkit"
)

func show(lines []Line) (shown []string) {
	for _, line := range lines {
		text := line.Level.String() + " " + line.Message
		for _, attr := range line.Attrs {
			text += " " + attr.String()
		}
		shown = append(shown, text)
	}
	return shown
}

// nodeIn returns the node n in a state, which is one letter.
func nodeIn(state rune) []Node {
	card := gossip.Card{Member: "n/1", Boot: 1, Stalled: state == 's', Full: state == 'f'}
	switch state {
	case '-': // removed
		return nil
	case '?': // not named by gossip
		return []Node{{Member: "n/1"}}
	case 'A': // alive in a second process
		card.Boot = 2
	case 'N': // alive with a new disk
		return append(nodeIn('d'), Node{"n/2", gossip.Peer{Card: gossip.Card{Member: "n/2", Boot: 1}, Alive: true}})
	}
	return []Node{{"n/1", gossip.Peer{Card: card, Alive: state != 'd' && state != 'l', Left: state == 'l'}}}
}

func TestEachChangeOfANodeIsLoggedOnce(t *testing.T) {
	const down, back = "WARN a node is down peer=n", "INFO a node is back peer=n"
	const stalled, recovered = "WARN a node's disk has stalled peer=n", "INFO a node's disk has recovered peer=n"
	// A letter is a round: alive, dead, left, stalled, full, or one of those of nodeIn.
	for rounds, want := range map[string][]string{
		"aaa":        nil,
		"???aa":      nil,
		"????????aa": {down, back},
		"ddaa":       {down, back},
		"aadddAA":    {down, back},
		"adll":       {"INFO a node has shut down peer=n"},
		"addll":      {down},
		"allAA":      {"INFO a node has shut down peer=n", back},
		"aaAA":       {"INFO a node has restarted peer=n"},
		"addNN":      {down, back},
		"add--":      {down, "INFO a node was removed from the cluster peer=n"},
		"assaa":      {stalled, recovered},
		"ffaa":       {"WARN a node's disk is full peer=n", recovered},
		"ssddAA":     {stalled, down, back, recovered},
	} {
		var j Journal
		var got []string
		for _, state := range rounds {
			got = append(got, show(j.Round(nodeIn(state), Outage{}))...)
		}
		if !slices.Equal(got, want) {
			t.Errorf("%s: got %q, want %q", rounds, got, want)
		}
	}
}

func TestFlappingIsRationedAndItsEndIsLogged(t *testing.T) {
	const flaps = 300
	for end, want := range map[string]string{"a": "a node is back", "d": "a node is down"} {
		var j Journal
		var got []string
		for _, state := range strings.Repeat("add", flaps) + strings.Repeat(end, 2*roundsPerLine) {
			got = append(got, show(j.Round(nodeIn(state), Outage{}))...)
		}
		most := burstLines + 3*flaps/roundsPerLine + 2
		if last := got[len(got)-1]; len(got) > most || !strings.Contains(last, want) || !strings.Contains(last, "changes_skipped") {
			t.Errorf("got %q, want at most %d lines, the last %q with a count of the changes skipped", got, most, want)
		}
	}
}

// viewOf returns a catalog with 3 nodes and some collections, each of which has 4 groups.
func viewOf(collections int) *catalog.View {
	u := &catalog.Update{Version: 1, Voters: []string{"a", "b", "c"}, Nodes: []catalog.Node{{Member: "a"}, {Member: "b"}, {Member: "c"}}}
	empty := testkit.Must(new(catalog.View).With(u))
	for i := range collections {
		entry := testkit.Must(empty.Place(fmt.Sprintf("c%03d", i), schema.Definition{Dimensions: []string{"x"}}, 0, func(string) bool { return true }))
		entry.Header.ID = uint64(i + 1)
		u.Changed = append(u.Changed, *entry)
	}
	return testkit.Must(new(catalog.View).With(u))
}

// surveyOf returns a survey in which the nodes named by letters write, and all groups but some have a leader.
func surveyOf(view *catalog.View, writing string, leaderless func(group uint64) bool) Survey {
	s := Survey{View: view, Writing: map[string]bool{}, Led: map[uint64]bool{}}
	for _, member := range writing {
		s.Writing[string(member)] = true
	}
	for _, g := range view.Groups() {
		s.Led[g.ID] = !leaderless(g.ID)
	}
	return s
}

func TestTheLossOfAMajorityIsLoggedOnceAndAnElectionNever(t *testing.T) {
	view := viewOf(2)
	all, none := func(uint64) bool { return true }, func(uint64) bool { return false }
	oneRange := func(group uint64) bool { return group == view.Named("c001").Ranges[0].ID }
	surveys := map[rune]Survey{
		'.': surveyOf(view, "abc", none),
		'1': surveyOf(view, "ab", none),     // 1 node is down
		'e': surveyOf(view, "ab", all),      // an election in every group
		'2': surveyOf(view, "a", all),       // 2 nodes are down
		's': surveyOf(view, "a", none),      // 2 disks have stalled, and their nodes still take heartbeats
		'h': surveyOf(view, "ab", oneRange), // 1 node is down, and a replica on another has halted
	}
	const (
		catalogLost = "ERROR the catalog has no majority"
		catalogBack = "INFO the catalog has a majority again"
		allLost     = "ERROR shards or ranges have no majority groups=8 collections=2 names=c000,c001"
		oneLost     = "ERROR shards or ranges have no majority groups=1 collections=1 names=c001"
		allBack     = "INFO all shards and ranges have a majority again"
	)
	for rounds, want := range map[string][]string{
		"..eeeee111eeeee..": nil,
		".22.22.":           nil,
		".2222222222eee11":  {catalogLost, allLost, catalogBack, allBack},
		".sssss.":           {catalogLost, allLost, catalogBack, allBack},
		"hhhhhhhhhhhh.":     {oneLost, allBack},
		"hhhhhhhh222hhh.":   {oneLost, catalogLost, allLost, catalogBack, allBack},
	} {
		var j Journal
		var suspects Suspects
		var got []string
		for _, round := range rounds {
			suspects = suspects.After(surveys[round])
			got = append(got, show(j.Round(nil, suspects.Lasting(view)))...)
		}
		if !slices.Equal(got, want) {
			t.Errorf("%s: got %q, want %q", rounds, got, want)
		}
	}
	for round, want := range map[rune]int{'.': 0, 'e': 0, '2': 8, 's': 8} {
		if got := Suspects(nil).After(surveys[round]).Present(view).Groups(); got != want {
			t.Errorf("the single survey %c shows %d groups without a majority, want %d", round, got, want)
		}
	}
}

func TestAnOutageOfManyGroupsIsOneShortLine(t *testing.T) {
	view := viewOf(300)
	outage := Suspects(nil).After(surveyOf(view, "", func(uint64) bool { return true })).Present(view)
	got := show(new(Journal).groupLines(outage))
	if len(got) != 1 || !strings.Contains(got[0], "groups=1200 collections=300") || len(got[0]) > 200 {
		t.Errorf("got %q, want one line of under 200 bytes that counts 1200 groups and 300 collections", got)
	}
}
