package rpc

import (
	"context"
	"crypto/tls"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/base/wire"
)

const (
	dialTimeout = 2 * time.Second
	// A connection that answers no ping for this many ticks is closed, so that calls to a hung or
	// isolated peer fail long before TCP would notice. Their retries must still fit in the 5 seconds
	// within which the cluster serves again.
	silentTicks = 4
	pingTick    = 500 * time.Millisecond
)

// A client is the calling end of one connection.
type client struct {
	*link
	member string
	// fellSilent is set before the connection is closed for answering no ping.
	fellSilent atomic.Bool

	mu      sync.Mutex
	last    uint64
	waiting map[uint64]chan frame
}

func connect(address string, secured *tls.Config) (net.Conn, error) {
	dialer := &net.Dialer{Timeout: dialTimeout}
	if secured == nil {
		return dialer.Dial("tcp", address)
	}
	return tls.DialWithDialer(dialer, "tcp", address, secured)
}

func dial(member, address string, secured *tls.Config) (*client, error) {
	conn, err := connect(address, secured)
	if err != nil {
		return nil, err
	}
	c := &client{link: newLink(conn), member: member, waiting: map[uint64]chan frame{}}
	c.send(frame{kind: greetFrame, payload: append([]byte{protocolVersion}, member...)})
	_ = conn.SetReadDeadline(time.Now().Add(dialTimeout))
	f, err := c.receive(maxGreeting)
	if err == nil {
		_, err = f.result()
	}
	if err == nil {
		err = conn.SetReadDeadline(time.Time{})
	}
	if err != nil {
		c.close()
		return nil, err
	}
	go c.readLoop()
	go c.watch()
	return c, nil
}

func (f frame) result() ([]byte, error) {
	if f.kind == replyFrame {
		return f.payload, nil
	}
	e, err := wire.Decode[fault.Error](f.payload)
	if err != nil {
		return nil, err
	}
	return nil, e
}

func (c *client) broken() bool {
	select {
	case <-c.closed:
		return true
	default:
		return false
	}
}

func (c *client) call(ctx context.Context, method uint16, payload []byte) ([]byte, error) {
	reply := make(chan frame, 1)
	c.mu.Lock()
	c.last++
	id := c.last
	c.waiting[id] = reply
	c.mu.Unlock()

	c.send(frame{kind: callFrame, method: method, call: id, payload: payload})
	select {
	case f := <-reply:
		return f.result()
	case <-c.closed:
		return nil, fault.New(fault.Unknown, "lost the connection to %s", c.member)
	case <-ctx.Done():
		c.claim(id)
		if !c.withdraw(id) {
			c.send(frame{kind: cancelFrame, call: id})
		}
		return nil, fault.New(fault.Unknown, "%s did not answer in time", c.member)
	}
}

func (c *client) claim(id uint64) chan frame {
	c.mu.Lock()
	defer c.mu.Unlock()
	reply := c.waiting[id]
	delete(c.waiting, id)
	return reply
}

func (c *client) readLoop() {
	defer c.close()
	for {
		f, err := c.receive(maxPayload)
		if err != nil {
			return
		}
		if reply := c.claim(f.call); reply != nil {
			reply <- f
		}
	}
}

func (c *client) watch() {
	defer c.close()
	ticker := time.NewTicker(pingTick)
	defer ticker.Stop()
	silent := 0
	for silent < silentTicks {
		select {
		case <-c.closed:
			return
		case <-ticker.C:
		}
		if c.heard.Swap(false) {
			silent = 0
		} else {
			silent++
			c.send(frame{kind: pingFrame})
		}
	}
	c.fellSilent.Store(true)
}
