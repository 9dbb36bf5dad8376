package cli_test

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"strings"
	"syscall"
	"testing"

	"github.com/spf13/cobra"

	"github.com/orthant-db/orthant/internal/cli"
	"github.com/orthant-db/orthant/internal/cli/clitest"
)

// program prints its settings, and logs at the levels info and warn.
func program() *cobra.Command {
	cmd := &cobra.Command{Use: "p", Args: cli.Args(0, 0)}
	cache, port := int64(1<<30), 0
	cli.SizeFlag(cmd, &cache, "cache", "")
	cli.PortFlag(cmd, &port, "http-port", 7600, "")
	join := cmd.Flags().StringSlice("join", nil, "")
	logger := cli.LogFlag(cmd, slog.LevelError)
	cmd.Run = func(cmd *cobra.Command, _ []string) {
		fmt.Fprint(cmd.OutOrStdout(), cache, port, *join)
		logger().Info("chatter")
		logger().Warn("trouble")
	}
	return cmd
}

func TestFlagsWinOverVariablesAndThoseOverDefaults(t *testing.T) {
	clitest.Run(t, program(), "").Is(t, clitest.Outcome{Stdout: "1073741824 7600 []"})
	t.Setenv("ORTHANT_HTTP_PORT", "80")
	t.Setenv("ORTHANT_JOIN", "a,b:1")
	t.Setenv("ORTHANT_CACHE", "")
	t.Setenv("ORTHANT_VERSION", "1.2.3")
	clitest.Run(t, program(), "").Is(t, clitest.Outcome{Stdout: "1073741824 80 [a b:1]"})
	clitest.Run(t, program(), "", "--http-port=0", "--join=c", "--cache=2KiB").Is(t, clitest.Outcome{Stdout: "2048 0 [c]"})
}

func TestBadSettingsAreNamed(t *testing.T) {
	for arg, want := range map[string]string{
		"--cache=big":       "such as 512MiB",
		"--cache=0":         "above zero",
		"--http-port=70000": "from 1 to 65535",
		"--log-level=loud":  "use debug, info",
		"--nope":            "p: unknown flag: --nope (see p --help)",
		"a\nb":              `unexpected argument "a\nb"`,
	} {
		clitest.Run(t, program(), "", arg).Failed(t, want)
	}
	t.Setenv("ORTHANT_HTTP_PORT", "web")
	clitest.Run(t, program(), "").Failed(t, `ORTHANT_HTTP_PORT: invalid argument "web"`)
}

func TestLogLevel(t *testing.T) {
	got := clitest.Run(t, program(), "", "--log-level=warn").Stderr
	if !strings.Contains(got, "level=WARN msg=trouble") || strings.Contains(got, "chatter") {
		t.Errorf("logged %q", got)
	}
}

func TestHelpAndVersion(t *testing.T) {
	for flag, want := range map[string]string{"--help": "ORTHANT_", "--version": "p version "} {
		if got := clitest.Run(t, program(), "", flag); got.Status != 0 || !strings.Contains(got.Stdout, want) {
			t.Errorf("%s: %+v", flag, got)
		}
	}
}

type server struct{ closed bool }

func (s *server) Close() error { s.closed = true; return nil }

func (s *server) start(context.Context) (*server, error) { return s, nil }

func raise(sig os.Signal) error {
	self, err := os.FindProcess(os.Getpid())
	if err != nil {
		return err
	}
	return self.Signal(sig)
}

func TestSignalsCloseTheServer(t *testing.T) {
	for _, sig := range []os.Signal{os.Interrupt, syscall.SIGTERM} {
		var s server
		err := cli.Serve(t.Context(), s.start, func(context.Context, *server) error { return raise(sig) })
		if err != nil || !s.closed {
			t.Errorf("%v: error %v, closed %v", sig, err, s.closed)
		}
	}
}

func TestStoppingWhileStartingIsNoFailure(t *testing.T) {
	ctx, stop := context.WithCancel(t.Context())
	err := cli.Serve(ctx, func(ctx context.Context) (*server, error) { stop(); return nil, ctx.Err() }, nil)
	if err != nil {
		t.Error(err)
	}
}

func TestFailureAfterStartingClosesTheServer(t *testing.T) {
	var s server
	failure := errors.New("no demo")
	if err := cli.Serve(t.Context(), s.start, func(context.Context, *server) error { return failure }); !errors.Is(err, failure) || !s.closed {
		t.Errorf("error %v, closed %v", err, s.closed)
	}
}
