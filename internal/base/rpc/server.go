package rpc

import (
	"context"
	"errors"
	"net"
	"sync"
	"time"

	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/base/wait"
	"github.com/orthant-db/orthant/internal/base/wire"
)

// A handler returns the reply to a request. Its sent, if not nil, must be called once the reply has left or failed.
type handler func(ctx context.Context, request []byte) (reply []byte, sent func(), err error)

// A Server answers calls addressed to one member.
type Server struct {
	member   string
	handlers map[uint16]handler
	shared   map[uint16]sharedHandler
}

// NewServer returns a server that refuses callers who meant to reach another member.
func NewServer(member string) *Server {
	return &Server{member: member, handlers: map[uint16]handler{}, shared: map[uint16]sharedHandler{}}
}

// Serve answers calls until ctx ends. It closes the listener and returns once every handler has.
func (s *Server) Serve(ctx context.Context, listener net.Listener) {
	var running sync.WaitGroup
	defer running.Wait()
	defer context.AfterFunc(ctx, func() { _ = listener.Close() })()
	// Other failures, such as running out of file descriptors, may pass.
	stillOpen := func(err error) bool { return !errors.Is(err, net.ErrClosed) }
	for {
		var conn net.Conn
		err := wait.Retry(ctx, wait.Forever, stillOpen, func() (err error) {
			conn, err = listener.Accept()
			return err
		})
		if err != nil {
			return
		}
		running.Go(func() { s.serveLink(ctx, newLink(conn)) })
	}
}

func (s *Server) serveLink(ctx context.Context, l *link) {
	var running sync.WaitGroup
	defer running.Wait()
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	context.AfterFunc(ctx, l.close)
	if !s.greet(l) {
		return
	}

	var mu sync.Mutex
	cancels := map[uint64]context.CancelFunc{}
	cancel := func(call uint64) {
		mu.Lock()
		defer mu.Unlock()
		if fn := cancels[call]; fn != nil {
			delete(cancels, call)
			fn()
		}
	}
	for {
		f, err := l.receive(maxPayload)
		if err != nil {
			return
		}
		switch f.kind {
		case pingFrame:
			l.send(f)
		case cancelFrame:
			cancel(f.call)
			l.withdraw(f.call)
		case callFrame:
			callCtx, fn := context.WithCancel(ctx)
			mu.Lock()
			cancels[f.call] = fn
			mu.Unlock()
			wait.GoIn(&running, func() {
				l.send(s.answer(callCtx, f))
				cancel(f.call)
			})
		default:
			return
		}
	}
}

func (s *Server) greet(l *link) bool {
	_ = l.conn.SetDeadline(time.Now().Add(5 * time.Second)) // the first read makes the TLS handshake, which writes too
	f, err := l.receive(maxGreeting)
	if err != nil || f.kind != greetFrame {
		return false
	}
	member, err := wire.Versioned("the caller's protocol", protocolVersion, f.payload)
	if err == nil && string(member) != s.member {
		err = fault.New(fault.Unavailable, "its address belongs to %s", s.member)
	}
	if err != nil {
		l.send(failure(0, err))
		_, _ = l.receive(0) // the caller hangs up once it has read the reason
		return false
	}
	l.send(frame{kind: replyFrame})
	return l.conn.SetReadDeadline(time.Time{}) == nil
}

func (s *Server) answer(ctx context.Context, f frame) frame {
	handle := s.handlers[f.method]
	if handle == nil {
		return failure(f.call, fault.New(fault.Internal, "%s does not know method %d: upgrade it", s.member, f.method))
	}
	payload, sent, err := handle(ctx, f.payload)
	reply := frame{kind: replyFrame, call: f.call, payload: payload}
	switch {
	case err != nil:
		reply = failure(f.call, s.failed(ctx, err))
	case len(payload) > maxPayload:
		reply = failure(f.call, fault.New(fault.TooLarge, "one shard's answer is past %d bytes: ask for fewer results", maxPayload))
	}
	reply.sent = sent
	return reply
}

// failed returns a handler's error. If the handler was interrupted, its error does not tell what took
// effect, so the outcome is unknown. The cause is then kept only as text, so that no caller acts on it.
func (s *Server) failed(ctx context.Context, err error) error {
	if ctx.Err() != nil {
		return fault.New(fault.Unknown, "%s gave up the call: %v", s.member, err)
	}
	return err
}

func failure(call uint64, err error) frame {
	return frame{kind: failFrame, call: call, payload: wire.Append(nil, fault.From(err))}
}
