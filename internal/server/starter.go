package server

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"sync/atomic"
	"time"

	"github.com/orthant-db/orthant/internal/api/httpapi"
	"github.com/orthant-db/orthant/internal/base/wait"
	"github.com/orthant-db/orthant/internal/server/monitor"
)

// The pause before a start doubles with each failure. A start writes to the disk and reads the whole log, so
// the pauses of wait.Retry would be too short.
const (
	firstStartPause   = 125 * time.Millisecond
	longestStartPause = 4 * time.Second
)

const cleanUpAfter = 150 // which take 10 minutes

func startPause(failures int) time.Duration {
	pause := firstStartPause
	for ; failures > 1 && pause < longestStartPause; failures-- {
		pause *= 2
	}
	return pause
}

// A starter tries to start a member until it runs.
type starter struct {
	config NodeConfig
	// passes reports whether the error of a start may pass.
	passes func(error) bool
	// cleanUp, if set, is called after each cleanUpAfter failures. Badger leaks mappings when it fails to open.
	cleanUp func()
	// failures counts those so far, and cause is the last one.
	failures int
	cause    error
}

// start returns a member, an error that will not pass, or the last error once ctx ends.
func (s *starter) start(ctx context.Context) (*member, error) {
	if s.failures == 0 {
		m, err := startOrRenew(s.config, attempt{})
		if err == nil || !s.passes(err) {
			return m, err
		}
		s.note(err)
	}
	waiting, err := s.config.openStandby(s.cause)
	if err != nil {
		return nil, errors.Join(s.cause, err)
	}
	for wait.For(ctx, startPause(s.failures)) {
		m, err := startOrRenew(s.config, attempt{standby: waiting, rehearse: s.failures > 1})
		if err == nil {
			s.config.Log.Info("the node has started again")
			return m, nil
		}
		if !s.passes(err) {
			return nil, errors.Join(err, waiting.drain())
		}
		s.note(err)
		waiting.explain(err)
		if s.cleanUp != nil && s.failures%cleanUpAfter == 0 {
			s.cleanUp()
		}
	}
	return nil, errors.Join(s.cause, waiting.drain())
}

// note counts a failure, and logs it unless it is the same as the last.
func (s *starter) note(err error) {
	if s.cause == nil || s.cause.Error() != err.Error() {
		s.config.Log.Error("could not start, and will keep trying", "error", err)
	}
	s.failures++
	s.cause = err
}

// A standby serves a node's HTTP port between starts, so that nobody takes the process for dead. The member
// that starts takes it over, and the port is never closed meanwhile.
type standby struct {
	*site
	obstacle atomic.Pointer[error]
	api      atomic.Pointer[httpapi.API]
}

func (c NodeConfig) openStandby(cause error) (*standby, error) {
	web, err := c.listenForHTTP()
	if err != nil {
		return nil, err
	}
	s := &standby{}
	s.explain(cause)
	ready := func() error { return *s.obstacle.Load() }
	s.api.Store(httpapi.NewForNode(httpapi.Status{Ready: ready, Metrics: monitor.New("node", ready).Handler()}))
	s.site = serve(web, s, nil, c.Log)
	return s, nil
}

func (s *standby) explain(cause error) {
	obstacle := fmt.Errorf("the node keeps trying to start: %w", cause)
	s.obstacle.Store(&obstacle)
}

func (s *standby) ServeHTTP(w http.ResponseWriter, r *http.Request) { s.api.Load().ServeHTTP(w, r) }
