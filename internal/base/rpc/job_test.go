package rpc

import (
	"bufio"
	"bytes"
	"context"
	"fmt"
	"net"
	"sync/atomic"
	"testing"

	"github.com/orthant-db/orthant/internal/base/wire"
	"github.com/orthant-db/orthant/internal/test/testkit"
)

// A countedJob counts the replies that are finished and have not left.
type countedJob struct {
	context.Context
	unsent *atomic.Int64
}

func (j countedJob) Finish() func() {
	j.unsent.Add(1)
	return func() { j.unsent.Add(-1) }
}

func TestAReplyIsChargedUntilItLeavesOrIsDropped(t *testing.T) {
	const large Method[None, []byte] = 1
	var unsent atomic.Int64
	s := NewServer("a")
	begin := func(ctx context.Context) countedJob { return countedJob{ctx, &unsent} }
	HandleJob(s, large, begin, func(countedJob, *None) (*[]byte, error) { return new(make([]byte, 4*pieceSize)), nil })
	awaitUnsent := func(when string, want int64) {
		t.Helper()
		testkit.Eventually(t, func() error {
			if got := unsent.Load(); got != want {
				return fmt.Errorf("%s: got %d unsent replies, want %d", when, got, want)
			}
			return nil
		})
	}

	near, far := net.Pipe() // which has no buffer, so a reply leaves only as it is read
	go s.serveLink(t.Context(), newLink(far))
	caller := newLink(near)
	caller.send(frame{kind: greetFrame, payload: []byte{protocolVersion, 'a'}})
	testkit.Must(caller.receive(maxGreeting))
	for call := int64(1); call <= 4; call++ {
		caller.send(frame{kind: callFrame, method: uint16(large), call: uint64(call), payload: wire.Append(nil, &None{})})
		awaitUnsent("while nothing is read", call)
	}
	caller.send(frame{kind: cancelFrame, call: 2})
	awaitUnsent("after a cancellation", 3)
	for _, want := range []uint64{1, 3} {
		if got := testkit.Must(caller.receive(maxPayload)); got.call != want {
			t.Errorf("got the reply to call %d, want %d", got.call, want)
		}
	}
	awaitUnsent("after 2 were read", 1)
	caller.close()
	awaitUnsent("after the connection has ended", 0)
}

func TestALargeFrameArrivesWholeWhateverItsPiecesAnnounce(t *testing.T) {
	const pieces = 12
	want := bytes.Repeat([]byte("0123456789abcdef"), pieces*pieceSize/16)
	for name, announce := range map[string]func(left int) uint64{
		"the truth":         func(left int) uint64 { return uint64(left) },
		"the first release": func(int) uint64 { return 0 },
		"past the limit":    func(int) uint64 { return 1 << 63 },
	} {
		var stream []byte
		rest := want
		for ; len(rest) > pieceSize; rest = rest[pieceSize:] {
			stream = frame{kind: pieceFrame, call: announce(len(rest)), payload: rest[:pieceSize]}.append(stream)
		}
		stream = frame{kind: replyFrame | lastPiece, call: 9, payload: rest}.append(stream)
		l := &link{in: bufio.NewReader(bytes.NewReader(stream))}
		if got, err := l.receive(maxPayload); err != nil || got.call != 9 || !bytes.Equal(got.payload, want) {
			t.Errorf("%s: got %d bytes for call %d and %v, want the %d that were sent", name, len(got.payload), got.call, err, len(want))
		}
	}
}
