// Package rpc carries typed calls between processes: many at once on one TCP connection, in msgpack.
package rpc

import (
	"bufio"
	"encoding/binary"
	"fmt"
	"io"
	"net"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/orthant-db/orthant/internal/base/wire"
)

// protocolVersion covers the framing and the meaning of every method.
const protocolVersion = 1

const (
	headerSize   = 4 + 1 + 2 + 8
	maxPayload   = 1 << 30
	maxGreeting  = 1 << 10
	pieceSize    = 256 << 10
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
	pieceFrame
	lastPiece frameKind = 0x80 // set in the kind of a frame whose payload began in pieces
)

// A frame is sent as a header and a payload. The header is big-endian: the payload's length in 4 bytes,
// the kind in 1, the method in 2 and the call's number in 8.
//
// The caller's first frame is a greeting, with the protocol version and the member that it means to reach.
// After the reply to that, each call is answered by a reply or a failure of the same number, in any order.
//
// In place of a call's number, a piece has how many bytes are left from its start, so that the receiver allocates once.
// The first release sends 0 there, and ignores it.
type frame struct {
	kind    frameKind
	method  uint16
	call    uint64
	payload []byte

	// sent, if set, is called once the link has no more use for the payload of a frame that it was to send.
	sent func()
}

func (f frame) release() {
	if f.sent != nil {
		f.sent()
	}
}

// A link is one end of a connection. Frames sent while a write is under way share the next write.
// A large frame goes in pieces, between which small ones pass, so that it holds up no heartbeat.
type link struct {
	conn   net.Conn
	in     *bufio.Reader
	heard  atomic.Bool // set by every read
	pieces []byte      // of the large frame that is arriving

	mu    sync.Mutex
	out   []byte
	large []frame
	begun bool // a piece of large[0] has gone
	ended bool // nothing more will be written
	wake  chan struct{}

	once   sync.Once
	closed chan struct{}
}

func newLink(conn net.Conn) *link {
	l := &link{conn: newSocket(conn), wake: make(chan struct{}, 1), closed: make(chan struct{})}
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

func (f frame) append(dst []byte) []byte {
	dst = binary.BigEndian.AppendUint32(dst, uint32(len(f.payload)))
	dst = binary.BigEndian.AppendUint16(append(dst, byte(f.kind)), f.method)
	return append(binary.BigEndian.AppendUint64(dst, f.call), f.payload...)
}

func (l *link) send(f frame) {
	l.mu.Lock()
	switch {
	case l.ended:
		f.release()
	case len(f.payload) > pieceSize, f.kind == cancelFrame && l.findLarge(f.call) >= 0: // a cancellation must not pass its call
		l.large = append(l.large, f)
	default:
		l.out = f.append(l.out)
		f.release()
	}
	l.mu.Unlock()
	select {
	case l.wake <- struct{}{}:
	default:
	}
}

// findLarge returns the place in the queue of a call's large frame, or -1. The lock is held.
func (l *link) findLarge(call uint64) int {
	return slices.IndexFunc(l.large, func(f frame) bool { return f.call == call })
}

// withdraw drops a call's large frame, and reports whether it did. One that has begun to go must go whole.
func (l *link) withdraw(call uint64) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	i := l.findLarge(call)
	if i < 0 || i == 0 && l.begun {
		return false
	}
	l.large[i].release()
	l.large = slices.Delete(l.large, i, i+1)
	return true
}

// endWriting drops the frames that are left, and all that come later.
func (l *link) endWriting() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.ended = true
	for _, f := range l.large {
		f.release()
	}
	l.large = nil
}

// take returns all the small frames and one piece of a large one, and keeps spare to fill next.
func (l *link) take(spare []byte) []byte {
	l.mu.Lock()
	defer l.mu.Unlock()
	out := l.out
	l.out = spare[:0]
	if cap(spare) > 16*pieceSize {
		l.out = nil
	}
	if len(l.large) == 0 {
		return out
	}
	f := l.large[0]
	l.begun = len(f.payload) > pieceSize
	if l.begun {
		l.large[0].payload = f.payload[pieceSize:]
		return frame{kind: pieceFrame, call: uint64(len(f.payload)), payload: f.payload[:pieceSize]}.append(out)
	}
	l.large = slices.Delete(l.large, 0, 1)
	defer f.release()
	f.kind |= lastPiece
	return f.append(out)
}

func (l *link) writeLoop() {
	defer l.endWriting()
	defer l.close()
	var buf []byte
	var renewed time.Time // the deadline: moving it costs a timer, and may wake a thread
	for {
		select {
		case <-l.wake:
		case <-l.closed:
			return
		}
		runtime.Gosched() // a write costs more than most calls, so those that are ready should share it
		for {
			buf = l.take(buf)
			if len(buf) == 0 {
				break
			}
			for part := range slices.Chunk(buf, 4*pieceSize) {
				if time.Since(renewed) > writeTimeout/10 {
					renewed = time.Now()
					_ = l.conn.SetWriteDeadline(renewed.Add(writeTimeout))
				}
				if _, err := l.conn.Write(part); err != nil {
					return
				}
			}
		}
	}
}

// receive returns the next whole frame, whose payload may be at most limit bytes.
func (l *link) receive(limit int) (frame, error) {
	for {
		header, err := l.in.Peek(headerSize)
		if err != nil {
			return frame{}, err
		}
		size := int(binary.BigEndian.Uint32(header))
		f := frame{kind: frameKind(header[4]), method: binary.BigEndian.Uint16(header[5:]), call: binary.BigEndian.Uint64(header[7:])}
		if f.kind == pieceFrame || f.kind&lastPiece != 0 {
			f.payload = l.pieces
			l.pieces = nil
			f.kind &^= lastPiece
		}
		have := len(f.payload)
		if size > pieceSize || have+size > limit {
			return frame{}, fmt.Errorf("a frame of %d bytes is past the limit", have+size)
		}
		room := size
		if f.kind == pieceFrame && f.call <= uint64(limit-have) {
			room = max(size, int(f.call))
		}
		f.payload = wire.Grow(f.payload, room)[:have+size]
		_, _ = l.in.Discard(headerSize) // cannot fail after Peek
		_, err = io.ReadFull(l.in, f.payload[have:])
		if err != nil || f.kind != pieceFrame {
			return f, err
		}
		l.pieces = f.payload
	}
}
