package rpc

import (
	"context"
	"fmt"
	"net"
	"strings"
	"sync"
	"testing"

	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/base/wire"
	"github.com/orthant-db/orthant/internal/test/testkit"
)

const (
	echo   Method[string, string] = 1
	refuse Method[None, None]     = 2
	hang   Method[None, None]     = 3
)

type fixture struct {
	pool           *Pool
	wire           *testkit.Wire
	address        string
	hanging, ended chan struct{}
}

func start(t *testing.T) *fixture {
	listener := testkit.Listen(t)
	f := &fixture{address: listener.Addr().String(), hanging: make(chan struct{}), ended: make(chan struct{})}
	s := NewServer("a")
	echo.Handle(s, func(_ context.Context, text *string) (*string, error) { return text, nil })
	refuse.Handle(s, func(context.Context, *None) (*None, error) {
		return nil, &fault.Error{Code: fault.NotLeader, Detail: "no", Leader: "b"}
	})
	hang.Handle(s, func(ctx context.Context, _ *None) (*None, error) {
		close(f.hanging)
		<-ctx.Done()
		close(f.ended)
		return nil, ctx.Err()
	})
	go s.Serve(t.Context(), listener)
	f.wire = testkit.NewWire(t, func() string { return f.address })
	f.pool = NewPool(func(string) string { return f.wire.Address })
	t.Cleanup(f.pool.Close)
	return f
}

func TestCallsShareAConnection(t *testing.T) {
	f := start(t)
	var calls sync.WaitGroup
	for i := range 200 {
		calls.Go(func() {
			text := strings.Repeat(fmt.Sprint(i), i*i)
			if got, err := echo.Call(t.Context(), f.pool, "a", &text); err != nil || *got != text {
				t.Errorf("call %d: wrong answer, %v", i, err)
			}
		})
	}
	calls.Wait()
}

func TestErrorsKeepTheirCodes(t *testing.T) {
	f := start(t)
	_, err := refuse.Call(t.Context(), f.pool, "a", &None{})
	if e := fault.From(err); e.Code != fault.NotLeader || e.Leader != "b" {
		t.Errorf("got %+v", e)
	}
	_, err = refuse.Call(t.Context(), f.pool, "someone else", &None{})
	if fault.CodeOf(err) != fault.Unavailable || !strings.Contains(err.Error(), "belongs to a") {
		t.Errorf("the wrong member gave %v", err)
	}
}

func TestAnInterruptedCallIsUnknownAndStopsItsHandler(t *testing.T) {
	for _, how := range []string{"cancel", "disconnect"} {
		f := start(t)
		ctx, cancel := context.WithCancel(t.Context())
		go func() {
			<-f.hanging
			map[string]func(){"cancel": cancel, "disconnect": f.wire.Disconnect}[how]()
		}()
		if _, err := hang.Call(ctx, f.pool, "a", &None{}); fault.CodeOf(err) != fault.Unknown {
			t.Errorf("%s: got %v", how, err)
		}
		<-f.ended
		f.wire.Mend()
		testkit.Eventually(t, func() error {
			_, err := echo.Call(t.Context(), f.pool, "a", &how)
			return err
		})
	}
}

func TestACallToAFrozenPeerEnds(t *testing.T) {
	listener := testkit.Listen(t)
	go func() {
		l := newLink(testkit.Must(listener.Accept()))
		defer l.close()
		NewServer("a").greet(l)
		<-t.Context().Done()
	}()
	pool := NewPool(func(string) string { return listener.Addr().String() })
	if _, err := hang.Call(t.Context(), pool, "a", &None{}); fault.CodeOf(err) != fault.Unknown {
		t.Errorf("got %v", err)
	}
}

func TestOnlyAMemberThatTurnsCallersAwayIsRefused(t *testing.T) {
	closed := testkit.Listen(t)
	testkit.OK(t, closed.Close())
	addresses := map[string]string{
		"a":       start(t).address,
		"ended":   closed.Addr().String(),
		"silent":  testkit.Listen(t).Addr().String(),
		"unnamed": "",
	}
	pool := NewPool(func(member string) string { return addresses[member] })
	defer pool.Close()
	for _, member := range []string{"ended", "a", "silent", "unnamed"} {
		want := member == "ended"
		if got := pool.Refused(t.Context(), member); got != want {
			t.Errorf("%s: got %v, want %v", member, got, want)
		}
	}
}

func TestANewerProtocolIsRefused(t *testing.T) {
	l := newLink(testkit.Must(net.Dial("tcp", start(t).address)))
	defer l.close()
	l.send(frame{kind: greetFrame, payload: []byte{protocolVersion + 1, 'a'}})
	reply := testkit.Must(l.receive(maxGreeting))
	if e := testkit.Must(wire.Decode[fault.Error](reply.payload)); !strings.Contains(e.Detail, "upgrade") {
		t.Errorf("got %v", e)
	}
}

func TestASmallFramePassesALargeOne(t *testing.T) {
	near, far := net.Pipe() // which has no buffer, so the large frame waits for its reader
	sender, receiver := newLink(near), newLink(far)
	defer sender.close()
	defer receiver.close()
	large := []byte(strings.Repeat("0123456789", pieceSize))
	sender.send(frame{kind: callFrame, call: 1, payload: large})
	sender.send(frame{kind: cancelFrame, call: 1})
	sender.send(frame{kind: pingFrame})
	for _, want := range []frame{{kind: pingFrame}, {kind: callFrame, payload: large}, {kind: cancelFrame}} {
		if got := testkit.Must(receiver.receive(maxPayload)); got.kind != want.kind || string(got.payload) != string(want.payload) {
			t.Fatalf("got kind %d with %d bytes, want kind %d", got.kind, len(got.payload), want.kind)
		}
	}
}

func TestAHubCallsWithoutASocketUntilItsServerStops(t *testing.T) {
	s, hanging := NewServer("a"), make(chan struct{})
	echo.Share(s, func(_ context.Context, text *string) (*string, error) { return text, nil })
	refuse.Handle(s, func(context.Context, *None) (*None, error) { return &None{}, nil })
	hang.Share(s, func(ctx context.Context, _ *None) (*None, error) {
		close(hanging)
		<-ctx.Done()
		return nil, ctx.Err()
	})
	pool := NewPool(func(string) string { return "" })
	pool.Hub = new(Hub)
	ctx, stop := context.WithCancel(t.Context())
	go pool.Hub.Offer(ctx, s)
	testkit.Eventually(t, func() error {
		_, err := echo.Call(t.Context(), pool, "a", new("hello"))
		return err
	})
	if _, err := refuse.Call(t.Context(), pool, "a", &None{}); fault.CodeOf(err) != fault.Unavailable {
		t.Errorf("a method that is not shared gave %v", err)
	}
	go func() {
		<-hanging
		stop()
	}()
	if _, err := hang.Call(t.Context(), pool, "a", &None{}); fault.CodeOf(err) != fault.Unknown {
		t.Errorf("an interrupted call gave %v", err)
	}
}
