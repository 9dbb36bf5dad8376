package proxy

import (
	"context"
	"errors"
	"io"
	"net"
	"net/netip"
	"os"
	"testing"
	"time"

	"github.com/orthant-db/orthant/chaos/internal/await"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// pair returns a network in which this process is host a. It also listens for b.
func pair(t *testing.T) (n *Network, a, b *Host) {
	n = must(Listen("a", "b"))
	t.Cleanup(n.Close)
	a, b = n.Host("a"), n.Host("b")
	a.Attach(os.Getpid())
	b.Attach(os.Getpid())
	return n, a, b
}

func awaitHarm(t *testing.T, r *Rule) {
	t.Helper()
	err := await.Success(t.Context(), "the rule to harm a packet", func(context.Context) error {
		if r.Harmed() == 0 {
			return errors.New("it has harmed none")
		}
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
}

func TestABlockHoldsOneWayOfAConnectionUntilItIsLifted(t *testing.T) {
	n, _, b := pair(t)
	listener := must(net.Listen("tcp", netip.AddrPortFrom(b.Bind, RPCPort).String()))
	defer listener.Close()
	caller := must(net.Dial("tcp", netip.AddrPortFrom(b.Advertise, RPCPort).String()))
	defer caller.Close()
	callee := must(listener.Accept())
	defer callee.Close()
	arrives := func(conn net.Conn, within time.Duration) bool {
		_ = conn.SetReadDeadline(time.Now().Add(within))
		_, err := io.ReadFull(conn, make([]byte, 1))
		return err == nil
	}

	rule := &Rule{From: []string{"a"}, To: []string{"b"}, Block: true}
	lift := n.Impose(rule)
	must(caller.Write([]byte{1}))
	must(callee.Write([]byte{2}))
	awaitHarm(t, rule)
	if !arrives(caller, time.Minute) || arrives(callee, 20*time.Millisecond) {
		t.Fatal("the block is not one way")
	}
	lift()
	if !arrives(callee, time.Minute) {
		t.Fatal("what was held is lost")
	}
}

func TestADatagramIsDroppedOrComesFromTheAdvertisedAddress(t *testing.T) {
	n, a, b := pair(t)
	listen := func(h *Host) *net.UDPConn {
		conn := must(net.ListenUDP("udp", net.UDPAddrFromAddrPort(netip.AddrPortFrom(h.Bind, GossipPort))))
		t.Cleanup(func() { conn.Close() })
		return conn
	}
	sender, receiver, target := listen(a), listen(b), netip.AddrPortFrom(b.Advertise, GossipPort)
	rule := &Rule{From: []string{"b"}, To: []string{"a"}, Both: true, Loss: 1}
	lift := n.Impose(rule)
	must(sender.WriteToUDPAddrPort([]byte{1}, target))
	awaitHarm(t, rule)
	lift()
	must(sender.WriteToUDPAddrPort([]byte{2}, target))
	got := make([]byte, 1)
	_ = receiver.SetReadDeadline(time.Now().Add(time.Minute))
	if _, from, err := receiver.ReadFromUDPAddrPort(got); err != nil || got[0] != 2 || from.Addr() != a.Advertise {
		t.Fatalf("got %v from %v: %v", got, from, err)
	}
}

func TestAFirewallGoesByWhoCalled(t *testing.T) {
	a, b := &Host{Name: "a"}, &Host{Name: "b"}
	rule := &Rule{From: []string{"a"}, To: []string{"a", "b"}, Calls: true, Port: RPCPort}
	for f, want := range map[flow]bool{
		{a, b, RPCPort, false}: true, {b, a, RPCPort, true}: true,
		{b, a, RPCPort, false}: false, {a, b, RPCPort, true}: false,
		{a, b, GossipPort, false}: false, {a, a, RPCPort, false}: false,
	} {
		if rule.covers(f) != want {
			t.Errorf("from %s to %s on %d, reply %t: want %t", f.from.Name, f.to.Name, f.port, f.reply, want)
		}
	}
}
