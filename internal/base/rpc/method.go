package rpc

import (
	"context"
	"fmt"

	"github.com/orthant-db/orthant/internal/base/wire"
)

// A Method is the number of a call, typed by its request and its reply. Numbers are never reused.
type Method[Req, Resp any] uint16

// None is the request or reply of a method that has no use for one.
type None struct{}

// Handle makes the server answer the method with fn. It must come before Serve.
func (m Method[Req, Resp]) Handle(s *Server, fn func(context.Context, *Req) (*Resp, error)) {
	s.register(uint16(m), func(ctx context.Context, request []byte) ([]byte, func(), error) {
		reply, err := serve(ctx, request, fn)
		return reply, nil, err
	})
}

func (s *Server) register(method uint16, h handler) {
	if s.handlers[method] != nil {
		panic(fmt.Sprintf("rpc: method %d is handled twice", method))
	}
	s.handlers[method] = h
}

// serve decodes a request, passes it to fn, and encodes the reply.
func serve[C context.Context, Req, Resp any](ctx C, request []byte, fn func(C, *Req) (*Resp, error)) ([]byte, error) {
	req, err := wire.DecodeInPlace[Req](request)
	if err != nil {
		return nil, err
	}
	resp, err := fn(ctx, req)
	if err != nil {
		return nil, err
	}
	return wire.Append(nil, resp), nil
}

// Call runs the method on a member. The error is the handler's, or fault.Unavailable if the request
// never left, or fault.Unknown if it left and no answer came. Ending ctx cancels the handler.
func (m Method[Req, Resp]) Call(ctx context.Context, p *Pool, member string, req *Req) (*Resp, error) {
	if n := p.Hub.enter(member, uint16(m)); n != nil {
		return m.callNeighbour(ctx, n, req)
	}
	c, err := p.client(ctx, member)
	if err != nil {
		return nil, err
	}
	payload, err := c.call(ctx, uint16(m), wire.Append(nil, req))
	if err != nil {
		return nil, err
	}
	return wire.DecodeInPlace[Resp](payload)
}
