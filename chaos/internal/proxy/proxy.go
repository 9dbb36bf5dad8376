// Package proxy stands between the processes of a cluster, and blocks, delays or drops their traffic.
//
// Each process listens on a loopback address of its own and advertises another, where the proxy
// listens on the same ports. So it needs neither root nor any help from the product.
package proxy

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"
)

// The ports of every process.
const (
	HTTPPort   = 17600
	RPCPort    = 17601
	GossipPort = 17602
)

// A Host is the place of one process in the network.
type Host struct {
	Name            string
	Bind, Advertise netip.Addr
	pid             atomic.Int64
	packets         *net.UDPConn
}

// Attach says which process is at the host. 0 means none.
func (h *Host) Attach(pid int) { h.pid.Store(int64(pid)) }

// A Network is a set of hosts and the rules between them.
type Network struct {
	hosts   []*Host
	sockets []io.Closer
	ctx     context.Context
	stop    context.CancelFunc
	running sync.WaitGroup

	mu      sync.Mutex
	rules   []*Rule
	changed chan struct{} // closed when a rule is lifted
}

// Listen makes a network in a block of loopback addresses that no other is using.
func Listen(names ...string) (n *Network, err error) {
	for range 20 {
		n = &Network{changed: make(chan struct{})}
		n.ctx, n.stop = context.WithCancel(context.Background())
		if err = n.listen(names, byte(64+rand.N(128)), byte(rand.N(256))); err == nil {
			return n, nil
		}
		n.Close()
	}
	return nil, fmt.Errorf("no block of loopback addresses has ports %d and %d free: %w", RPCPort, GossipPort, err)
}

func (n *Network) listen(names []string, a, b byte) error {
	var serve []func()
	for i, name := range names {
		h := &Host{Name: name, Bind: netip.AddrFrom4([4]byte{127, a, b, byte(1 + i)}), Advertise: netip.AddrFrom4([4]byte{127, a, b, byte(101 + i)})}
		n.hosts = append(n.hosts, h)
		for _, port := range []uint16{RPCPort, GossipPort} {
			listener, err := net.ListenTCP("tcp4", net.TCPAddrFromAddrPort(netip.AddrPortFrom(h.Advertise, port)))
			if err != nil {
				return err
			}
			n.sockets = append(n.sockets, listener)
			serve = append(serve, func() { n.accept(listener, h, port) })
		}
		var err error
		if h.packets, err = net.ListenUDP("udp4", net.UDPAddrFromAddrPort(netip.AddrPortFrom(h.Advertise, GossipPort))); err != nil {
			return err
		}
		n.sockets = append(n.sockets, h.packets)
		serve = append(serve, func() { n.relayPackets(h) })
	}
	for _, fn := range serve {
		n.running.Go(fn)
	}
	return nil
}

// Host returns the host of a name that was given to Listen.
func (n *Network) Host(name string) *Host {
	return n.hosts[slices.IndexFunc(n.hosts, func(h *Host) bool { return h.Name == name })]
}

// Close ends every connection.
func (n *Network) Close() {
	n.stop()
	for _, s := range n.sockets {
		s.Close()
	}
	n.running.Wait()
}

// relayPackets sends each datagram on from its sender's advertised address, so that replies pass the proxy too.
func (n *Network) relayPackets(to *Host) {
	buffer := make([]byte, 64<<10)
	for {
		size, source, err := to.packets.ReadFromUDPAddrPort(buffer)
		if errors.Is(err, net.ErrClosed) {
			return
		}
		i := slices.IndexFunc(n.hosts, func(h *Host) bool { return h.Bind == source.Addr() })
		if err != nil || i < 0 {
			continue
		}
		from, packet := n.hosts[i], slices.Clone(buffer[:size])
		if f := n.fateOf(flow{from: from, to: to, port: GossipPort}); !f.blocked && !f.lost {
			time.AfterFunc(f.delay, func() {
				_, _ = from.packets.WriteToUDPAddrPort(packet, netip.AddrPortFrom(to.Bind, GossipPort)) // datagrams may be lost
			})
		}
	}
}
