package proxy

import (
	"context"
	"errors"
	"math/rand/v2"
	"net"
	"net/netip"
	"sync"
	"time"
)

const (
	retransmission = 200 * time.Millisecond
	lossesPerReset = 8
)

func (n *Network) accept(listener *net.TCPListener, to *Host, port uint16) {
	for {
		conn, err := listener.AcceptTCP()
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err == nil {
			n.running.Go(func() { n.relay(conn, to, port) })
		}
	}
}

func (n *Network) relay(caller *net.TCPConn, to *Host, port uint16) {
	defer caller.Close()
	if to.pid.Load() == 0 {
		return
	}
	from := n.callerOf(caller)
	if from == nil {
		return
	}
	callee, err := net.DialTCP("tcp4", nil, net.TCPAddrFromAddrPort(netip.AddrPortFrom(to.Bind, port)))
	if err != nil {
		return
	}
	ctx, reset := context.WithCancel(n.ctx)
	defer reset()
	context.AfterFunc(ctx, func() {
		caller.Close()
		callee.Close()
	})
	var ways sync.WaitGroup
	ways.Go(func() { n.carry(ctx, reset, caller, callee, flow{from, to, port, false}) })
	ways.Go(func() { n.carry(ctx, reset, callee, caller, flow{to, from, port, true}) })
	ways.Wait()
}

// carry copies one way. The end of the flow is held and delayed like its bytes.
func (n *Network) carry(ctx context.Context, reset func(), src, dst *net.TCPConn, f flow) {
	buffer := make([]byte, 128<<10)
	for {
		size, _ := src.Read(buffer) // an error ends the flow as EOF does
		if !n.pass(ctx, f) {
			break
		}
		if size == 0 {
			_ = dst.CloseWrite() // it may be gone already
			return
		}
		if _, err := dst.Write(buffer[:size]); err != nil {
			break
		}
	}
	reset()
}

// pass waits until what was read may go on. It reports false if the connection is to end instead.
func (n *Network) pass(ctx context.Context, f flow) bool {
	fate := n.fateOf(f)
	for fate.blocked {
		select {
		case <-fate.changed:
			fate = n.fateOf(f)
		case <-ctx.Done():
			return false
		}
	}
	if fate.lost {
		if rand.N(lossesPerReset) == 0 {
			return false
		}
		fate.delay += retransmission
	}
	time.Sleep(fate.delay)
	return true
}
