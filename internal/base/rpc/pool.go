package rpc

import (
	"context"
	"errors"
	"net"
	"sync"
	"time"

	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/base/secure"
)

// A Pool keeps one connection to each member that it calls.
type Pool struct {
	// Hub, if set before the first call, reaches the members in this process.
	Hub *Hub

	address func(member string) string
	secret  *secure.Secret

	mu     sync.Mutex
	dials  map[string]*attempt
	closed bool
}

// An attempt is one dial. Its other fields are set before done is closed.
type attempt struct {
	done   chan struct{}
	client *client
	err    error
	ended  time.Time
}

// NewPool returns a pool that looks a member up for each new connection, so addresses may change.
// address returns "" for a member that it does not know.
func NewPool(address func(member string) string) *Pool {
	return &Pool{address: address, dials: map[string]*attempt{}}
}

// Secure makes the pool call only holders of the secret, over TLS. It must come before the first call.
func (p *Pool) Secure(secret *secure.Secret) *Pool {
	p.secret = secret
	return p
}

// Close ends every connection and refuses new calls.
func (p *Pool) Close() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.closed = true
	for _, a := range p.dials {
		go a.close()
	}
}

// Forget drops the connection to a member that has left for good. A later call would dial anew.
func (p *Pool) Forget(member string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if a := p.dials[member]; a != nil {
		delete(p.dials, member)
		go a.close()
	}
}

// close waits for the dial, and ends the connection that it made.
func (a *attempt) close() {
	<-a.done
	if a.client != nil {
		a.client.close()
	}
}

var errNoAddress = errors.New("gossip has not named its address")

// Refused reports whether a connection to the member is turned away, as when its process has ended. A member
// that is slow or silent is not, nor is one whose dial outlasts ctx.
func (p *Pool) Refused(ctx context.Context, member string) bool {
	a := p.attempt(member)
	if a == nil {
		return false
	}
	select {
	case <-a.done:
	case <-ctx.Done():
		return false
	}
	var netErr net.Error
	timedOut := errors.As(a.err, &netErr) && netErr.Timeout()
	return a.err != nil && !timedOut && !errors.Is(a.err, errNoAddress)
}

func (p *Pool) client(ctx context.Context, member string) (*client, error) {
	a := p.attempt(member)
	if a == nil {
		return nil, fault.New(fault.Unavailable, "the process is stopping")
	}
	select {
	case <-a.done:
	case <-ctx.Done():
	}
	if ctx.Err() != nil {
		return nil, fault.New(fault.Unavailable, "did not reach %s in time", member)
	}
	if a.err != nil {
		return nil, fault.New(fault.Unavailable, "cannot reach %s: %w", member, a.err)
	}
	return a.client, nil
}

func (p *Pool) attempt(member string) *attempt {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.closed {
		return nil
	}
	if a := p.dials[member]; a != nil && !a.expired() {
		return a
	}
	a := &attempt{done: make(chan struct{})}
	p.dials[member] = a
	go func() {
		defer close(a.done)
		if address := p.address(member); address == "" {
			a.err = errNoAddress
		} else {
			a.client, a.err = dial(member, address, p.secret.TLS())
		}
		a.ended = time.Now()
	}()
	return a
}

// expired reports whether it is time to dial again. A failure stands for a moment, so that hundreds
// of groups retrying a dead peer share a few dials.
func (a *attempt) expired() bool {
	select {
	case <-a.done:
		if a.err != nil {
			return time.Since(a.ended) > 50*time.Millisecond
		}
		return a.client.broken()
	default:
		return false
	}
}
