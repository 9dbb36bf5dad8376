package cli

import (
	"context"
	"errors"
	"io"
	"os"
	"os/signal"
	"syscall"
)

// Serve starts a server, runs then (which may be nil), waits for SIGINT, SIGTERM or the end of ctx,
// and closes the server. Being told to stop is no failure, even in the middle of starting.
func Serve[S io.Closer](ctx context.Context, start func(context.Context) (S, error), then func(context.Context, S) error) error {
	ctx, stop := signal.NotifyContext(ctx, os.Interrupt, syscall.SIGTERM)
	defer stop()
	// With the handler gone, a second signal ends a shutdown that hangs.
	context.AfterFunc(ctx, stop)

	unlessStopped := func(err error) error {
		if ctx.Err() != nil {
			return nil
		}
		return err
	}
	server, err := start(ctx)
	if err != nil {
		return unlessStopped(err)
	}
	if then != nil {
		err = unlessStopped(then(ctx, server))
	}
	if err == nil {
		<-ctx.Done()
	}
	return errors.Join(err, server.Close())
}
