package gossip

import (
	"errors"
	"net/netip"
	"testing"

	"github.com/orthant-db/orthant/internal/test/testkit"
)

func TestSeedsAmong(t *testing.T) {
	at := func(port uint16) netip.AddrPort { return netip.AddrPortFrom(netip.MustParseAddr("127.0.0.1"), port) }
	a, b := Peer{Card: Card{Member: "a"}, Address: at(1)}, Peer{Card: Card{Member: "b"}, Address: at(2)}
	g := &Gossip{alive: map[string]Peer{"a": a, "router": {Address: at(3)}}, members: map[string]Peer{"a": a, "b": b}}
	for name, c := range map[string]struct {
		seeds []seed
		want  bool
	}{
		"not looked up yet":             {nil, false},
		"none":                          {[]seed{}, true},
		"a node and a router":           {[]seed{{at(1), true}, {at(3), true}}, true},
		"half":                          {[]seed{{at(1), true}, {at(9), false}}, false},
		"half, isolated since it spoke": {[]seed{{at(1), true}, {at(2), true}}, false},
	} {
		g.seeds = c.seeds
		if got := g.SeedsAmong([]string{"a"}); got != c.want {
			t.Errorf("%s: got %v, want %v", name, got, c.want)
		}
	}
}

func TestAProcessOfAnotherClusterIsNotLetIn(t *testing.T) {
	start := func(member, cluster string, seeds ...string) *Gossip {
		ip := netip.MustParseAddr("127.0.0.1")
		g := testkit.Must(Start(Config{Bind: ip, Advertise: ip, Label: t.Name(), Seeds: seeds, Card: Card{Member: member, Cluster: cluster}, Log: testkit.Log()}))
		t.Cleanup(func() { testkit.OK(t, g.Close()) })
		return g
	}
	home := start("home", "one")
	friend, stranger := start("friend", "one", home.Address().String()), start("stranger", "two")
	if n, _ := stranger.list.Join([]string{home.Address().String()}); n != 0 {
		t.Error("the stranger joined")
	}
	testkit.Eventually(t, func() error {
		if !home.Alive("friend") || !friend.Alive("home") || home.Alive("stranger") {
			return errors.New("the wrong members are alive")
		}
		return nil
	})
}
