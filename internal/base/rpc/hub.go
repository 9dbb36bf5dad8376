package rpc

import (
	"context"
	"sync"

	"github.com/orthant-db/orthant/internal/base/fault"
)

// A Hub joins the pools and the servers of one process, so that their most frequent calls need no
// socket and no encoding. The zero Hub is ready.
type Hub struct {
	mu      sync.RWMutex
	servers map[string]*neighbour
}

type neighbour struct {
	server *Server
	ctx    context.Context
	calls  sync.WaitGroup
}

// Offer lets the hub's pools call a server until ctx ends, and returns once those calls have.
func (h *Hub) Offer(ctx context.Context, s *Server) {
	n := &neighbour{server: s, ctx: ctx}
	h.mu.Lock()
	if h.servers == nil {
		h.servers = map[string]*neighbour{}
	}
	h.servers[s.member] = n
	h.mu.Unlock()
	<-ctx.Done()
	h.mu.Lock()
	delete(h.servers, s.member)
	h.mu.Unlock()
	n.calls.Wait()
}

// enter returns the member's server with a call counted, or nil unless it is here and shares the method.
func (h *Hub) enter(member string, method uint16) *neighbour {
	if h == nil {
		return nil
	}
	h.mu.RLock()
	defer h.mu.RUnlock()
	n := h.servers[member]
	if n == nil || n.server.shared[method] == nil {
		return nil
	}
	n.calls.Add(1)
	return n
}

// A sharedHandler is the typed function of one method.
type sharedHandler interface{ shared() }

type typedHandler[Req, Resp any] func(context.Context, *Req) (*Resp, error)

func (typedHandler[Req, Resp]) shared() {}

// Share is Handle that also takes calls through a Hub. Those copy nothing, so neither side may change
// what a request or a reply refers to, and fn must return soon after its context ends.
func (m Method[Req, Resp]) Share(s *Server, fn func(context.Context, *Req) (*Resp, error)) {
	m.Handle(s, fn)
	s.shared[uint16(m)] = typedHandler[Req, Resp](fn)
}

func (m Method[Req, Resp]) callNeighbour(ctx context.Context, n *neighbour, req *Req) (*Resp, error) {
	defer n.calls.Done()
	if ctx.Err() != nil {
		return nil, fault.New(fault.Unavailable, "did not reach %s in time", n.server.member)
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(n.ctx, cancel)()
	resp, err := n.server.shared[uint16(m)].(typedHandler[Req, Resp])(ctx, req)
	if err != nil {
		return nil, fault.From(n.server.failed(ctx, err))
	}
	return resp, nil
}
