package rpc

import (
	"bytes"
	"errors"
	"io"
	"math/rand/v2"
	"net"
	"os"
	"testing"
	"time"

	"github.com/orthant-db/orthant/internal/test/testkit"
)

func socketPair(t *testing.T) (near, far net.Conn) {
	listener := testkit.Listen(t)
	near = newSocket(testkit.Must(net.Dial("tcp", listener.Addr().String())))
	far = newSocket(testkit.Must(listener.Accept()))
	t.Cleanup(func() {
		_ = near.Close()
		_ = far.Close()
	})
	return near, far
}

// pastBuffers is more than the system holds for a socket that nobody reads.
const pastBuffers = 32 << 20

func TestASocketCarriesMoreThanItsBuffersAndThenItsEnd(t *testing.T) {
	near, far := socketPair(t)
	want := make([]byte, pastBuffers)
	testkit.Must(rand.NewChaCha8([32]byte{}).Read(want))
	go func() {
		_, _ = near.Write(want) // a failure shows in what is read
		_ = near.Close()
	}()
	got, err := io.ReadAll(far)
	if err != nil || !bytes.Equal(got, want) {
		t.Errorf("got %d bytes and %v, want the %d that were written", len(got), err, len(want))
	}
}

func TestASocketStopsWaitingAtItsDeadlineOrWhenClosed(t *testing.T) {
	near, far := socketPair(t)
	testkit.OK(t, near.SetDeadline(time.Now().Add(50*time.Millisecond)))
	if _, err := near.Write(make([]byte, pastBuffers)); !errors.Is(err, os.ErrDeadlineExceeded) {
		t.Errorf("writing to a peer that does not read: got %v, want a timeout", err)
	}
	if _, err := near.Read(make([]byte, 1)); !errors.Is(err, os.ErrDeadlineExceeded) {
		t.Errorf("reading from a silent peer: got %v, want a timeout", err)
	}
	go func() { _ = far.Close() }()
	if _, err := io.ReadAll(far); !errors.Is(err, net.ErrClosed) {
		t.Errorf("reading while the socket is closed: got %v, want net.ErrClosed", err)
	}
}
