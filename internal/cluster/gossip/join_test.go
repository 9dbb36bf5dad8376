package gossip

import (
	"errors"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/orthant-db/orthant/internal/test/testkit"
)

func TestDialsBackOff(t *testing.T) {
	for _, c := range []struct {
		name        string
		needed      bool
		mostDials   int
		longestWait time.Duration
	}{
		{"a member's address", true, 1250, longestNeededPause},
		{"a spare seed", false, 70, longestSparePause},
	} {
		var b backoff
		dials, longestWait := 0, time.Duration(0)
		began := time.Now()
		for now := began; now.Sub(began) < time.Hour; now = now.Add(time.Second) {
			if !b.due(now, c.needed) {
				continue
			}
			if dials > 0 {
				longestWait = max(longestWait, now.Sub(b.last))
			}
			dials++
			b = b.after(now, false)
		}
		if dials > c.mostDials || longestWait != c.longestWait {
			t.Errorf("%s, in an hour: got %d dials up to %v apart, want at most %d up to %v apart", c.name, dials, longestWait, c.mostDials, c.longestWait)
		}
		if !b.due(b.last.Add(longestNeededPause), true) {
			t.Errorf("%s is not due %v after its last dial, though it is needed now", c.name, longestNeededPause)
		}
	}
}

func TestWhichAddressesAreDialled(t *testing.T) {
	at := func(port uint16) netip.AddrPort { return netip.AddrPortFrom(netip.MustParseAddr("127.0.0.1"), port) }
	const self, other, dead, seedOnly, knownOnly = 1, 2, 3, 4, 5
	now := time.Now()
	searching := map[uint16]bool{dead: true, seedOnly: true, knownOnly: true}
	for _, c := range []struct {
		name             string
		members, removed []string
		after            time.Duration
		want             map[uint16]bool // whether each is needed
	}{
		{"no catalog", nil, nil, 0, searching},
		{"a member is down for a day", []string{"self", "other", "dead"}, nil, 24 * time.Hour, map[uint16]bool{dead: true, seedOnly: false}},
		{"a member was never heard of", []string{"self", "other", "dead", "unheard"}, nil, 0, searching},
		{"no other member is alive", []string{"self", "dead"}, nil, 0, searching},
		{"a node was removed", []string{"self", "other"}, []string{"dead"}, 0, map[uint16]bool{seedOnly: false}},
		{"a node may have just registered", []string{"self", "other"}, nil, 0, map[uint16]bool{dead: true, seedOnly: false}},
		{"a node never registered", []string{"self", "other"}, nil, 2 * unlistedGrace, map[uint16]bool{seedOnly: false}},
	} {
		alive := map[string]Peer{
			"self":  {Card: Card{Member: "self"}, Address: at(self), Alive: true},
			"other": {Card: Card{Member: "other"}, Address: at(other), Alive: true},
		}
		g := &Gossip{card: Card{Member: "self"}, alive: alive, members: maps.Clone(alive)}
		g.members["dead"] = Peer{Card: Card{Member: "dead"}, Address: at(dead), changed: now}
		g.Retain(c.members, c.removed, now.Add(c.after))
		got := map[uint16]bool{}
		for address, needed := range g.silentAddresses([]seed{{address: at(other)}, {address: at(seedOnly)}, {}}, []seed{{address: at(knownOnly)}}) {
			got[address.Port()] = needed
		}
		if !maps.Equal(got, c.want) {
			t.Errorf("%s: got %v, want %v", c.name, got, c.want)
		}
	}
}

func TestANodeThatLeftIsForgottenAndMayReturn(t *testing.T) {
	start := func(member string, boot uint64, seeds ...string) *Gossip {
		ip := netip.MustParseAddr("127.0.0.1")
		return testkit.Must(Start(Config{Bind: ip, Advertise: ip, Label: t.Name(), Seeds: seeds, Card: Card{Member: member, Boot: boot}, Log: testkit.Log()}))
	}
	home := start("home", 1)
	defer home.Close()
	await := func(alive, left, stalled bool) {
		t.Helper()
		testkit.Eventually(t, func() error {
			if p := home.Peer("guest"); p.Alive != alive || p.Left != left || home.Stalled("guest") != stalled {
				return fmt.Errorf("got %+v, want alive = %v, left = %v, stalled = %v", p, alive, left, stalled)
			}
			return nil
		})
	}
	guest := start("guest", 1, home.Address().String())
	guest.SetStalled(true)
	await(true, false, true)
	testkit.Eventually(t, func() error {
		if !guest.Alive("home") {
			return errors.New("the guest has nobody to say farewell to")
		}
		return nil
	})
	if forgotten := home.Retain([]string{"home"}, []string{"guest"}, time.Now()); forgotten != nil {
		t.Errorf("forgot %v, want a living node kept", forgotten)
	}
	testkit.OK(t, guest.Close())
	await(false, true, false)
	if forgotten := home.Retain([]string{"home"}, []string{"guest"}, time.Now()); !slices.Equal(forgotten, []string{"guest"}) || home.RPCAddress("guest") != "" {
		t.Errorf("forgot %v and has the address %q, want the guest forgotten", forgotten, home.RPCAddress("guest"))
	}
	defer start("guest", 2, home.Address().String()).Close()
	await(true, false, false)
}
