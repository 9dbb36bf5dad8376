package testkit

import (
	"context"
	"io"
	"net"
	"sync"
	"testing"
)

// A Wire forwards connections to a loopback address, and can be cut.
type Wire struct {
	// Address is where to connect.
	Address string

	mu   sync.Mutex
	up   context.Context
	fall context.CancelFunc
}

// NewWire returns a wire to whatever address target gives at each connection.
func NewWire(t testing.TB, target func() string) *Wire {
	listener := Listen(t)
	w := &Wire{Address: listener.Addr().String()}
	w.Mend()
	t.Cleanup(w.Disconnect)
	go func() {
		for {
			near, err := listener.Accept()
			if err != nil {
				return
			}
			go w.forward(near, target())
		}
	}()
	return w
}

func (w *Wire) forward(near net.Conn, address string) {
	defer near.Close()
	w.mu.Lock()
	ctx, cancel := context.WithCancel(w.up)
	w.mu.Unlock()
	defer cancel()
	far, err := new(net.Dialer).DialContext(ctx, "tcp", address)
	if err != nil {
		return
	}
	defer far.Close()
	pump := func(to, from net.Conn) {
		_, _ = io.Copy(cutWriter{ctx, to}, from)
		cancel()
	}
	go pump(near, far)
	go pump(far, near)
	<-ctx.Done()
}

// A cutWriter passes nothing on once its context has ended, although the connections are closed only a moment later.
type cutWriter struct {
	ctx context.Context
	to  io.Writer
}

func (w cutWriter) Write(p []byte) (int, error) {
	if err := w.ctx.Err(); err != nil {
		return 0, err
	}
	return w.to.Write(p)
}

// Disconnect ends the wire's connections and refuses new ones.
func (w *Wire) Disconnect() {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.fall()
}

// Mend takes connections again.
func (w *Wire) Mend() {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.up == nil || w.up.Err() != nil {
		w.up, w.fall = context.WithCancel(context.Background())
	}
}
