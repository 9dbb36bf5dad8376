package rpc

import (
	"context"
	"strings"
	"testing"

	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/test/testkit"
)

func TestCallsDoNotWaitOutEachDialToASilentMember(t *testing.T) {
	t.Parallel()
	listener := testkit.Listen(t) // the kernel accepts connections, as for a process that is stopped
	pool := NewPool(func(string) string { return listener.Addr().String() })
	defer pool.Close()
	call := func() error {
		_, err := echo.Call(t.Context(), pool, "a", new("text"))
		return err
	}
	testkit.Eventually(t, func() error {
		if err := call(); fault.CodeOf(err) != fault.Unavailable || !strings.Contains(err.Error(), "still silent") {
			return fault.New(fault.Internal, "got %v, want a refusal while the dial goes on", err)
		}
		return nil
	})
	s := NewServer("a")
	echo.Handle(s, func(_ context.Context, text *string) (*string, error) { return text, nil })
	go s.Serve(t.Context(), listener)
	testkit.Eventually(t, call)
}
