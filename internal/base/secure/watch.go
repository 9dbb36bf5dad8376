package secure

import (
	"bytes"
	"context"
	"crypto/tls"
	"log/slog"
	"os"
	"slices"
	"sync/atomic"
	"time"

	"github.com/orthant-db/orthant/internal/base/wait"
)

// Polling sees every way of replacing a file, such as Kubernetes' swap of a link to its directory.
const pollInterval = time.Second

// Watch parses the contents of some files, now and whenever they change until ctx ends. It returns
// a function that gives the last good value, so a renewal that is half done breaks nothing.
func Watch[T any](ctx context.Context, log *slog.Logger, paths []string, parse func(contents [][]byte) (*T, error)) (func() *T, error) {
	var current atomic.Pointer[T]
	var loaded [][]byte
	load := func() (changed bool, err error) {
		contents := make([][]byte, len(paths))
		for i, path := range paths {
			if contents[i], err = os.ReadFile(path); err != nil {
				return false, err
			}
		}
		if loaded != nil && slices.EqualFunc(contents, loaded, bytes.Equal) {
			return false, nil
		}
		value, err := parse(contents)
		if err != nil {
			return false, err
		}
		current.Store(value)
		loaded = contents
		return true, nil
	}
	if _, err := load(); err != nil {
		return nil, err
	}
	go func() {
		failing := false
		for len(paths) > 0 && wait.For(ctx, pollInterval) {
			changed, err := load()
			if changed {
				log.Info("reloaded credentials", "files", paths)
			} else if err != nil && !failing {
				log.Warn("cannot reload credentials, and keeps the old ones", "files", paths, "error", err)
			}
			failing = err != nil
		}
	}()
	return current.Load, nil
}

// WatchCertificate follows a certificate chain and its key, both in PEM.
func WatchCertificate(ctx context.Context, log *slog.Logger, chain, key string) (func() *tls.Certificate, error) {
	return Watch(ctx, log, []string{chain, key}, func(contents [][]byte) (*tls.Certificate, error) {
		certificate, err := tls.X509KeyPair(contents[0], contents[1])
		return &certificate, err
	})
}
