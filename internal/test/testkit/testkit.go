// Package testkit holds what the tests of several packages share.
package testkit

import (
	"log/slog"
	"net"
	"os"
	"testing"
	"time"
)

// Eventually waits for check to return nil. The limit only ends a test that has failed.
func Eventually(t testing.TB, check func() error) {
	t.Helper()
	deadline := time.Now().Add(90 * time.Second)
	ticker := time.NewTicker(10 * time.Millisecond)
	defer ticker.Stop()
	for err := check(); err != nil; err = check() {
		if now := <-ticker.C; now.After(deadline) {
			t.Fatalf("gave up waiting: %v", err)
		}
	}
}

// Must returns a value, or panics with the error.
func Must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// OK ends the test on an error.
func OK(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// Listen listens on a free loopback port until the test ends.
func Listen(t testing.TB) net.Listener {
	listener := Must(net.Listen("tcp", "127.0.0.1:0"))
	t.Cleanup(func() { _ = listener.Close() })
	return listener
}

// Log returns a logger of warnings, or of the level in ORTHANT_TEST_LOG.
func Log() *slog.Logger {
	level := slog.LevelWarn
	_ = level.UnmarshalText([]byte(os.Getenv("ORTHANT_TEST_LOG"))) // unset leaves it
	return slog.New(slog.NewTextHandler(os.Stderr, &slog.HandlerOptions{Level: level}))
}
