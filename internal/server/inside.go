package server

import (
	"context"
	"log/slog"
	"net"
	"net/http"
	"sync"
)

// inside returns a client whose requests reach the handler through memory, whatever their URL. No
// other process can use that way, so it needs neither a token nor a certificate.
func (c *closers) inside(handler http.Handler, log *slog.Logger) *http.Client {
	listener := &pipeListener{conns: make(chan net.Conn), closed: make(chan struct{})}
	c.add(serve(listener, handler, nil, log).server.Close)
	return &http.Client{Transport: &http.Transport{DialContext: listener.dial, DialTLSContext: listener.dial}}
}

type pipeListener struct {
	conns  chan net.Conn
	closed chan struct{}
	once   sync.Once
}

func (l *pipeListener) dial(ctx context.Context, _, _ string) (net.Conn, error) {
	near, far := net.Pipe()
	select {
	case l.conns <- far:
		return near, nil
	case <-l.closed:
		return nil, net.ErrClosed
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

func (l *pipeListener) Accept() (net.Conn, error) {
	select {
	case conn := <-l.conns:
		return conn, nil
	case <-l.closed:
		return nil, net.ErrClosed
	}
}

func (l *pipeListener) Close() error {
	l.once.Do(func() { close(l.closed) })
	return nil
}

func (*pipeListener) Addr() net.Addr { return &net.UnixAddr{Net: "pipe", Name: "inside"} }
