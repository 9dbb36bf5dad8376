package monitor

import (
	"crypto/rand"
	"log/slog"
	"net/http"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tidwall/gjson"
)

const (
	idHeader = "X-Request-Id"
	maxID    = 128
	maxPath  = 256
	// maxLines is how many lines a second requests of one outcome may log, since an outage fails them all.
	maxLines = 20
)

// ids names requests by a prefix for the process and a count.
type ids struct {
	prefix string
	last   atomic.Uint64
}

func newIDs() *ids { return &ids{prefix: strings.ToLower(rand.Text()[:8]) + "-"} }

// of keeps the id that a client or a proxy gave, if it is fit for a log.
func (g *ids) of(r *http.Request) string {
	if given := r.Header[idHeader]; len(given) > 0 && given[0] != "" && len(given[0]) <= maxID &&
		!strings.ContainsFunc(given[0], func(c rune) bool { return c <= ' ' || c > '~' }) {
		return given[0]
	}
	var buffer [32]byte
	return string(strconv.AppendUint(append(buffer[:0], g.prefix...), g.last.Add(1), 36))
}

type requestLog struct {
	log  *slog.Logger
	slow time.Duration
	// Each outcome has its own quota, so that strangers who are denied cannot crowd out a failure.
	quotas [len(outcomes)]quota
}

type quota struct {
	mu             sync.Mutex
	second         time.Time
	lines, skipped int
}

// note logs a request that has ended, if it deserves a line. It never logs a header or the
// URL's parameters, where a token could be.
func (l *requestLog) note(e *exchange, r *http.Request, route string, result outcome, took time.Duration) {
	level, message := slog.LevelDebug, "request"
	switch {
	case result == failed:
		level, message = slog.LevelError, "request failed"
	case result >= overloaded && result != cancelled:
		level, message = slog.LevelWarn, "request failed"
	case result == denied:
		level, message = slog.LevelInfo, "request denied"
	case l.slow > 0 && took >= l.slow && !longByNature(e, route):
		level, message = slog.LevelWarn, "slow query"
	}
	if !l.log.Enabled(r.Context(), level) {
		return
	}
	attrs := []slog.Attr{
		slog.String("request", e.id[0]), slog.String("route", route), slog.String("path", r.URL.Path[:min(len(r.URL.Path), maxPath)]),
		slog.Int("status", e.status), slog.String("outcome", outcomes[result]), slog.Float64("seconds", float64(took.Microseconds())/1e6),
		slog.String("client", r.RemoteAddr),
	}
	if detail := gjson.GetBytes(e.problem, "detail").Str; detail != "" {
		attrs = append(attrs, slog.String("detail", detail))
	}
	if !l.log.Enabled(r.Context(), slog.LevelDebug) {
		skipped, ok := l.quotas[result].allow(time.Now())
		if !ok {
			return
		}
		if skipped > 0 {
			attrs = append(attrs, slog.Int("lines_skipped", skipped))
		}
	}
	l.log.LogAttrs(r.Context(), level, message, attrs...)
}

// longByNature reports whether a request's time follows from how much it carries.
func longByNature(e *exchange, route string) bool {
	return route == "load" || route == "check" || e.Header().Get("Content-Type") == "application/x-ndjson"
}

// allow reports whether a line may be written now, and if so how many were not since the last.
func (q *quota) allow(now time.Time) (skipped int, ok bool) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if now.Sub(q.second) >= time.Second {
		q.second = now
		q.lines = 0
	}
	q.lines++
	if q.lines > maxLines {
		q.skipped++
		return 0, false
	}
	skipped = q.skipped
	q.skipped = 0
	return skipped, true
}
