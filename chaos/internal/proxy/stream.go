package proxy

import (
	"context"
	"errors"
	"math/rand/v2"
	"net"
	"net/netip"
	"slices"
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

// A chunk is what one read returned. The last of a flow is empty, and is held and delayed like the others.
type chunk struct {
	data []byte
	read time.Time
}

// carry copies one way. It reads ahead, so that a delay adds latency without limiting throughput.
func (n *Network) carry(ctx context.Context, reset func(), src, dst *net.TCPConn, f flow) {
	chunks := make(chan chunk, 256)
	n.running.Go(func() {
		buffer := make([]byte, 32<<10)
		for size := 1; size > 0; {
			size, _ = src.Read(buffer) // an error ends the flow as EOF does
			select {
			case chunks <- chunk{slices.Clone(buffer[:size]), time.Now()}:
			case <-ctx.Done():
				return
			}
		}
	})
	for {
		var c chunk
		select {
		case c = <-chunks:
		case <-ctx.Done():
			return
		}
		if !n.pass(ctx, f, c.read) {
			reset()
			return
		}
		if len(c.data) == 0 {
			_ = dst.CloseWrite() // it may be gone already
			return
		}
		if _, err := dst.Write(c.data); err != nil {
			reset()
			return
		}
	}
}

// pass waits until a chunk may go on. It reports false if the connection is to end instead.
func (n *Network) pass(ctx context.Context, f flow, read time.Time) bool {
	fate := n.fateOf(f)
	for ; fate.cut; fate = n.fateOf(f) {
		select {
		case <-fate.changed:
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
	if fate.delay > 0 {
		time.Sleep(time.Until(read.Add(fate.delay)))
	}
	return true
}
