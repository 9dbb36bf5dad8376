package node

import (
	"slices"
	"strings"
	"testing"
	"time"
)

// contactsOf returns what node "a" knows at a time, of the nodes "b" to "d". A word such as "ab" among
// blocked says that the calls of a have long not reached b.
func contactsOf(blocked string, now time.Time) contacts {
	heard := func(from, to string) time.Time {
		if slices.Contains(strings.Fields(blocked), from+to) {
			return now.Add(-time.Minute)
		}
		return now
	}
	peers := []string{"b", "c", "d"}
	all := contacts{}
	for _, peer := range peers {
		c := &contact{answered: heard("a", peer), called: heard(peer, "a"), linked: map[string]time.Time{}}
		for _, other := range peers {
			if other != peer {
				c.linked[other] = slices.MinFunc([]time.Time{heard(peer, other), heard(other, peer)}, time.Time.Compare)
			}
		}
		all[peer] = c
	}
	return all
}

func TestLeadsGoOnlyToBetterLinkedPeers(t *testing.T) {
	now := time.Now()
	for name, c := range map[string]struct{ blocked, want string }{
		"all is well":                  {"", ""},
		"a peer is down":               {"ad da bd db cd dc", ""},
		"nobody can call this node":    {"ba ca da", "b c d"},
		"nobody can call a peer":       {"ad bd cd", ""},
		"this node is isolated":        {"ab ba ac ca ad da", ""},
		"only b reaches both sides":    {"ac ca ad da", "b"},
		"this node reaches both sides": {"bc cb bd db", ""},
		"one link is cut":              {"ad da", "b c"},
		"each has lost one link":       {"ad da bc cb", ""},
	} {
		all := contactsOf(c.blocked, now)
		for round := 1; round < worseRounds; round++ {
			if early := all.round(now); early != nil {
				t.Errorf("%s: got %v in round %d, want none so soon", name, early, round)
			}
		}
		if got := strings.Join(slices.Sorted(slices.Values(all.round(now))), " "); got != c.want {
			t.Errorf("%s: got %q, want %q", name, got, c.want)
		}
	}
}

func TestAPeerOfAnOlderReleaseIsNotTakenForBetter(t *testing.T) {
	now := time.Now()
	all := contactsOf("ba ca da", now)
	all["b"].linked = nil
	if got := all.advantage("b", now); got != 0 {
		t.Errorf("got an advantage of %d, want 0", got)
	}
}
