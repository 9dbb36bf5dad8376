// Package rpc carries typed calls between processes: many at once on one TCP connection, in msgpack.
package rpc

import (
	"bufio"
	"encoding/binary"
	"fmt"
	"io"
	"net"
	"sync"
	"sync/atomic"
	"time"
)

// protocolVersion covers the framing and the meaning of every method.
const protocolVersion = 1

const (
	headerSize   = 4 + 1 + 2 + 8
	maxPayload   = 1 << 30
	maxGreeting  = 1 << 10
	writeChunk   = 1 << 20
	writeTimeout = 10 * time.Second
)

type frameKind byte

const (
	greetFrame frameKind = iota + 1
	callFrame
	replyFrame
	failFrame
	cancelFrame
	pingFrame
)

type frame struct {
	kind    frameKind
	method  uint16
	call    uint64
	payload []byte
}

// A link is one end of a connection. Frames sent while a write is under way share the next write.
type link struct {
	conn  net.Conn
	in    *bufio.Reader
	heard atomic.Bool // set by every read

	mu   sync.Mutex
	out  []byte
	wake chan struct{}

	once   sync.Once
	closed chan struct{}
}

func newLink(conn net.Conn) *link {
	l := &link{conn: conn, wake: make(chan struct{}, 1), closed: make(chan struct{})}
	l.in = bufio.NewReaderSize(l, 64<<10)
	go l.writeLoop()
	return l
}

func (l *link) Read(p []byte) (int, error) {
	n, err := l.conn.Read(p)
	l.heard.Store(true)
	return n, err
}

func (l *link) close() {
	l.once.Do(func() {
		close(l.closed)
		_ = l.conn.Close()
	})
}

func (l *link) send(f frame) {
	l.mu.Lock()
	l.out = binary.BigEndian.AppendUint32(l.out, uint32(len(f.payload)))
	l.out = binary.BigEndian.AppendUint16(append(l.out, byte(f.kind)), f.method)
	l.out = append(binary.BigEndian.AppendUint64(l.out, f.call), f.payload...)
	l.mu.Unlock()
	select {
	case l.wake <- struct{}{}:
	default:
	}
}

func (l *link) writeLoop() {
	defer l.close()
	var buf []byte
	for {
		select {
		case <-l.wake:
		case <-l.closed:
			return
		}
		if cap(buf) > 4*writeChunk {
			buf = nil
		}
		l.mu.Lock()
		buf, l.out = l.out, buf[:0]
		l.mu.Unlock()
		for rest := buf; len(rest) > 0; {
			_ = l.conn.SetWriteDeadline(time.Now().Add(writeTimeout))
			n, err := l.conn.Write(rest[:min(len(rest), writeChunk)])
			if err != nil {
				return
			}
			rest = rest[n:]
		}
	}
}

func (l *link) receive(limit uint32) (frame, error) {
	header, err := l.in.Peek(headerSize)
	if err != nil {
		return frame{}, err
	}
	size := binary.BigEndian.Uint32(header)
	if size > limit {
		return frame{}, fmt.Errorf("a frame of %d bytes is past the limit of %d", size, limit)
	}
	f := frame{
		kind:    frameKind(header[4]),
		method:  binary.BigEndian.Uint16(header[5:]),
		call:    binary.BigEndian.Uint64(header[7:]),
		payload: make([]byte, size),
	}
	_, _ = l.in.Discard(headerSize) // cannot fail after Peek
	_, err = io.ReadFull(l.in, f.payload)
	return f, err
}
