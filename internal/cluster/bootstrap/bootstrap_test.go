package bootstrap

import (
	"errors"
	"iter"
	"slices"
	"testing"

	"pgregory.net/rapid"
)

// Proposers with overlapping quorums run in any interleaving and lose any message.
func TestNoTwoClustersAreFounded(t *testing.T) {
	nodes, founded := []string{"a", "b", "c", "d", "e"}, 0
	rapid.Check(t, func(t *rapid.T) {
		states, clusters := map[string]State{}, map[string]bool{}
		lost := func() bool { return rapid.IntRange(0, 30).Draw(t, "loss") == 17 }
		var running []func() (struct{}, bool)
		for i := range 6 {
			quorum := rapid.Permutation(nodes).Draw(t, "quorum")[:3]
			ballot := Ballot{Round: rapid.Uint64Range(1, 4).Draw(t, "round"), By: string(rune('p' + i))}
			step, stop := iter.Pull(func(pause func(struct{}) bool) {
				plan, _ := Propose(ballot, quorum, func(member string, r Request) (State, error) {
					if !pause(struct{}{}) || lost() {
						return State{}, errors.New("request lost")
					}
					states[member] = states[member].Answer(r, true)
					if lost() {
						return State{}, errors.New("answer lost")
					}
					return states[member], nil
				})
				if plan != nil {
					clusters[plan.Cluster] = true
				}
			})
			defer stop()
			running = append(running, step)
		}
		for len(running) > 0 {
			i := rapid.IntRange(0, len(running)-1).Draw(t, "next")
			if _, more := running[i](); !more {
				running = slices.Delete(running, i, i+1)
			}
		}
		founded += len(clusters)
		if len(clusters) > 1 {
			t.Fatalf("founded %v, want at most one cluster", clusters)
		}
	})
	if founded == 0 {
		t.Fatal("no run founded a cluster")
	}
}

func TestOneNodeThatDistrustsTheQuorumStopsIt(t *testing.T) {
	states := map[string]State{}
	plan, _ := Propose(Ballot{Round: 1, By: "a"}, []string{"a", "b"}, func(member string, r Request) (State, error) {
		states[member] = states[member].Answer(r, member == "a")
		return states[member], nil
	})
	if plan != nil {
		t.Fatalf("founded %v", plan)
	}
}
