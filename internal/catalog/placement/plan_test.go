package placement

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"

	"pgregory.net/rapid"
)

type fataler interface{ Fatalf(string, ...any) }

// simulate plans until nothing is left to do, finishing moves in any order, and returns how many
// there were and how many of them took a replica back to a node that it had left.
func simulate(t fataler, nodes []Node, groups []Group, random *rand.Rand) (moves, returns int) {
	type stay struct {
		group  uint64
		member string
	}
	left, alive := map[stay]bool{}, map[string]bool{}
	for _, n := range nodes {
		alive[n.Member] = n.Alive
	}
	for busy := true; busy; {
		for _, m := range Plan(nodes, groups) {
			g := &groups[m.Group]
			living := len(slices.DeleteFunc(slices.Clone(g.Replicas), func(r string) bool { return !alive[r] }))
			if g.Moving != nil || 2*living <= len(g.Replicas) || m.Add != "" && (!alive[m.Add] || slices.Contains(g.Replicas, m.Add)) {
				t.Fatalf("%+v is unsafe for %+v", m, g)
			}
			if left[stay{m.Group, m.Add}] {
				returns++
			}
			g.Moving, moves = &m, moves+1
		}
		busy = false
		incoming := map[string]int{}
		for i := range groups {
			g := &groups[i]
			m := g.Moving
			if m == nil {
				continue
			}
			busy = true
			incoming[m.Add]++
			if m.Add != "" && incoming[m.Add] > MaxIncoming {
				t.Fatalf("%s receives too much at once", m.Add)
			}
			if random.IntN(4) > 0 {
				g.Replicas, g.Moving = slices.DeleteFunc(append(g.Replicas, m.Add), func(r string) bool { return r == m.Remove || r == "" }), nil
				left[stay{g.ID, m.Remove}] = m.Remove != ""
			}
		}
	}
	return moves, returns
}

func cluster(n, zones int) (nodes []Node) {
	for i := range n {
		nodes = append(nodes, Node{Member: fmt.Sprint("n", i), Zone: fmt.Sprint("z", i%zones), Alive: true})
	}
	return nodes
}

func place(nodes []Node, n, replicas int) (groups []Group) {
	nodes = slices.Clone(nodes)
	for id := range uint64(n) {
		groups = append(groups, Group{ID: id, Replicas: Choose(nodes, replicas), Want: replicas})
	}
	return groups
}

func loads(groups []Group) map[string]int {
	loads := map[string]int{}
	for _, g := range groups {
		for _, m := range g.Replicas {
			loads[m]++
		}
	}
	return loads
}

func TestAHundredNodesConverge(t *testing.T) {
	nodes := cluster(100, 5)
	groups := place(nodes[:60], 10_000, 3)
	nodes[3].Leaving = true
	nodes[4].Alive, nodes[4].Leaving = false, true
	moves, returns := simulate(t, nodes, groups, rand.New(rand.NewPCG(1, 1)))
	held := loads(groups)
	for _, n := range nodes {
		if mean := 30_000 / 98; n.Leaving && held[n.Member] > 0 || !n.Leaving && (held[n.Member] < mean-1 || held[n.Member] > mean+2) {
			t.Errorf("%+v holds %d", n, held[n.Member])
		}
	}
	if needed := 40 * 30_000 / 98; moves > needed*11/10 || returns > 0 {
		t.Errorf("%d moves where %d would do, %d of them back", moves, needed, returns)
	}
}

func TestEveryGroupWithAMajorityIsRestoredAndSpread(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		size := rapid.IntRange(4, 9).Draw(t, "nodes")
		nodes := cluster(size, rapid.IntRange(1, 4).Draw(t, "zones"))
		first := nodes[:rapid.IntRange(1, size).Draw(t, "first")]
		groups := place(first, rapid.IntRange(1, 60).Draw(t, "groups"), 3)
		gone := &nodes[rapid.IntRange(0, size-1).Draw(t, "gone")]
		gone.Leaving, gone.Alive = true, len(first) < 3 || rapid.Bool().Draw(t, "alive")
		_, returns := simulate(t, nodes, groups, rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 1)))
		// Zones can block the direct move, and the greedy way round may then pass an earlier place.
		if returns > 2 || returns > 0 && nodes[0].Zone == nodes[1].Zone {
			t.Fatalf("%d replicas moved back", returns)
		}

		zoneOf, zones := map[string]string{}, map[string]bool{}
		for _, n := range nodes {
			zoneOf[n.Member], zones[n.Zone] = n.Zone, zones[n.Zone] || !n.Leaving
		}
		maps.DeleteFunc(zones, func(_ string, usable bool) bool { return !usable })
		for _, g := range groups {
			used := map[string]bool{}
			for _, m := range g.Replicas {
				used[zoneOf[m]] = true
			}
			if len(g.Replicas) != 3 || slices.Contains(g.Replicas, gone.Member) || len(used) != min(3, len(zones)) {
				t.Fatalf("%+v is in %d of %d zones", g, len(used), len(zones))
			}
		}
	})
}

func TestNothingMovesForANodeThatIsOnlyDownOrAGroupWithoutAMajority(t *testing.T) {
	nodes := cluster(5, 1)
	groups := place(nodes[:3], 20, 3)
	nodes[0].Alive = false
	if moves := Plan(nodes, groups); moves != nil {
		t.Errorf("with one down: %v", moves)
	}
	nodes[0].Leaving, nodes[1].Alive = true, false
	if moves := Plan(nodes, groups); moves != nil {
		t.Errorf("with two down: %v", moves)
	}
}

func TestLeadersEvenOutAndThenStay(t *testing.T) {
	groups, led := place(cluster(3, 1), 90, 3), map[string][]uint64{"n1": nil, "n2": nil}
	for _, g := range groups {
		led["n0"] = append(led["n0"], g.ID)
	}
	total := 0
	for transfers := Leaders(groups, led); transfers != nil; transfers = Leaders(groups, led) {
		for _, tr := range transfers {
			led[tr.From] = slices.DeleteFunc(led[tr.From], func(id uint64) bool { return id == tr.Group })
			led[tr.To] = append(led[tr.To], tr.Group)
		}
		total += len(transfers)
		if total > 60 {
			t.Fatal("too many transfers")
		}
	}
	if len(led["n0"]) > 39 {
		t.Errorf("n0 still leads %d", len(led["n0"]))
	}
}
