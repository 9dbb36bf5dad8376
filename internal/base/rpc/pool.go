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

// redialPatience is how long calls wait for a dial to a member that was silent the last time. It most likely
// still is, and a call that waited out each dial would be late at the replica that has taken over.
const redialPatience = 200 * time.Millisecond

// An attempt is one dial.
type attempt struct {
	// overdue, unless it is nil, is closed once calls should no longer wait.
	overdue chan struct{}
	// The other fields are set before done is closed.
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
	return a.err != nil && !a.metSilence() && !errors.Is(a.err, errNoAddress)
}

// metSilence reports whether a dial that is done timed out, or its connection has since fallen silent.
func (a *attempt) metSilence() bool {
	if a.err == nil {
		return a.client.fellSilent.Load()
	}
	var netErr net.Error
	return errors.As(a.err, &netErr) && netErr.Timeout()
}

func (p *Pool) client(ctx context.Context, member string) (*client, error) {
	a := p.attempt(member)
	if a == nil {
		return nil, fault.New(fault.Unavailable, "the process is stopping")
	}
	select {
	case <-a.done:
	case <-a.overdue:
	case <-ctx.Done():
	}
	if ctx.Err() != nil {
		return nil, fault.New(fault.Unavailable, "did not reach %s in time", member)
	}
	select {
	case <-a.done:
	default:
		return nil, fault.New(fault.Unavailable, "cannot reach %s: it is still silent", member)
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
	last := p.dials[member]
	if last != nil && !last.expired() {
		return last
	}
	a := &attempt{done: make(chan struct{})}
	if last != nil && last.metSilence() {
		a.overdue = make(chan struct{})
		time.AfterFunc(redialPatience, func() { close(a.overdue) })
	}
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
