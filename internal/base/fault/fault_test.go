package fault

import (
	"errors"
	"fmt"
	"io"
	"testing"
)

func TestAnErrorKeepsItsCauseAndItsSteps(t *testing.T) {
	inner := New(Unknown, "sending: %w", io.EOF)
	for _, c := range []struct {
		err    error
		code   Code
		detail string
	}{
		{inner, Unknown, "sending: EOF"},
		{fmt.Errorf("splitting: %w", inner), Unknown, "splitting: sending: EOF"},
		{New(Unavailable, "reading: %w", inner), Unavailable, "reading: sending: EOF"},
		{io.EOF, Internal, "EOF"},
	} {
		got := From(c.err)
		if got.Code != c.code || got.Detail != c.detail || !errors.Is(got, io.EOF) {
			t.Errorf("got %s %q caused by %v, want %s %q caused by EOF", got.Code, got.Detail, got.Unwrap(), c.code, c.detail)
		}
	}
}
