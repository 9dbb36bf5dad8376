package server

import (
	"context"
	"errors"
	"fmt"
	"os"
	"strconv"
	"strings"
	"time"

	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/store"
)

const (
	// revivalVariable passes a revival on to the next program of the process. It is no setting.
	revivalVariable = "_ORTHANT_REVIVAL"
	maxCauseRunes   = 1000
	// settledAfter is how long a program must have run for its failure to count as a new one.
	settledAfter = time.Minute
)

// A revival is why the process has executed its program anew. The zero value stands for a first start.
type revival struct {
	// failures counts the programs that have failed in a row.
	failures int
	cause    string
}

func (r revival) String() string { return fmt.Sprintf("%d %.*s", r.failures, maxCauseRunes, r.cause) }

func parseRevival(text string) revival {
	count, cause, _ := strings.Cut(text, " ")
	failures, err := strconv.Atoi(count)
	if err != nil || failures < 1 {
		return revival{}
	}
	return revival{failures, cause}
}

// next returns the revival that follows, if this one's program fails after running for a time.
func (r revival) next(ran time.Duration, cause error) revival {
	if ran >= settledAfter {
		return revival{1, cause.Error()}
	}
	return revival{r.failures + 1, cause.Error()}
}

// StartLastingNode is StartNode for a node that has the process to itself, and outlasts failures of its disk.
//
// Where StartNode's node would exit, this one executes the program anew. A start that meets a failing or full
// disk is tried again until ctx ends, while /healthz answers 200 and /readyz says what is wrong.
func StartLastingNode(ctx context.Context, c NodeConfig) (*Node, error) {
	last := parseRevival(os.Getenv(revivalVariable))
	s := starter{config: c, failures: last.failures, passes: store.IsDiskFailure}
	if canRevive {
		began := time.Now()
		store.BeforeExit(c.Log, func(cause error) { revive(ctx, last.next(time.Since(began), cause), c.Log) })
		s.cleanUp = func() { revive(ctx, revival{s.failures, s.cause.Error()}, c.Log) }
	}
	if last.failures > 0 {
		s.cause = errors.New(last.cause)
		s.passes = isNoLastingDamage // the configuration has worked, and the disk can fail in many words
	}
	m, err := s.start(ctx)
	if err != nil {
		return nil, err
	}
	return watch(m, c), nil
}

func isNoLastingDamage(err error) bool {
	return store.IsDiskFailure(err) || fault.CodeOf(err) != fault.Corrupt
}
