package monitor

import (
	"log/slog"
	"net/http"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/orthant-db/orthant/internal/api/httpapi"
)

type outcome int

const (
	succeeded outcome = iota
	invalid
	denied
	overloaded
	unavailable
	unknown
	failed
	aborted
	cancelled
)

var outcomes = [...]string{"ok", "invalid", "denied", "overloaded", "unavailable", "unknown", "error", "aborted", "cancelled"}

func outcomeOf(status int) outcome {
	switch {
	case status < http.StatusBadRequest:
		return succeeded
	case status == http.StatusUnauthorized || status == http.StatusForbidden:
		return denied
	case status == http.StatusTooManyRequests:
		return overloaded
	case status < http.StatusInternalServerError:
		return invalid
	case status == http.StatusServiceUnavailable:
		return unavailable
	case status == http.StatusGatewayTimeout:
		return unknown
	}
	return failed
}

var buckets = []float64{.00025, .0005, .001, .0025, .005, .01, .025, .05, .1, .25, 1, 2.5, 10, 60}

// series are one route's, looked up once so that a request only adds to them.
type series struct {
	duration prometheus.Observer
	count    [len(outcomes)]prometheus.Counter
}

// Requests times, counts and logs the requests of a router.
type Requests struct {
	routes   map[string]*series
	inFlight atomic.Int64
	ids      *ids
	log      *requestLog
}

// AddRequests adds the metrics of requests. A query that takes slow or longer is logged, unless slow is 0.
func (m *Metrics) AddRequests(log *slog.Logger, slow time.Duration) *Requests {
	q := &Requests{routes: map[string]*series{}, ids: newIDs(), log: &requestLog{log: log, slow: slow}}
	count := prometheus.NewCounterVec(prometheus.CounterOpts{
		Name: "orthant_requests_total", Help: "Requests that have ended.",
	}, []string{"route", "outcome"})
	duration := prometheus.NewHistogramVec(prometheus.HistogramOpts{
		Name: "orthant_request_duration_seconds", Help: "Time from a request's headers to the end of its answer.", Buckets: buckets,
	}, []string{"route"})
	m.registry.MustRegister(count, duration, prometheus.NewGaugeFunc(prometheus.GaugeOpts{
		Name: "orthant_requests_in_flight", Help: "Requests under way.",
	}, func() float64 { return float64(q.inFlight.Load()) }))
	for _, route := range httpapi.RouteNames() {
		if route == httpapi.HealthRoute { // a probe's 503 is no failure, and its 200s would dilute those that are
			continue
		}
		s := &series{duration: duration.WithLabelValues(route)}
		for i, name := range outcomes {
			s.count[i] = count.WithLabelValues(route, name)
		}
		q.routes[route] = s
	}
	return q
}

// Observe has serve answer a request, which it times, counts and logs under the name of its route.
func (q *Requests) Observe(w http.ResponseWriter, r *http.Request, route string, serve func(http.ResponseWriter)) {
	s := q.routes[route]
	if s == nil {
		serve(w)
		return
	}
	e := &exchange{ResponseWriter: w, status: http.StatusOK, id: [1]string{q.ids.of(r)}}
	w.Header()[idHeader] = e.id[:]
	start := time.Now()
	result := aborted // which stands if serve panics
	q.inFlight.Add(1)
	defer func() {
		took := time.Since(start)
		if result >= unavailable && r.Context().Err() != nil {
			result = cancelled // the client left first, which is no fault of the cluster
		}
		q.inFlight.Add(-1)
		s.count[result].Inc()
		s.duration.Observe(took.Seconds())
		q.log.note(e, r, route, result, took)
	}()
	serve(e)
	result = outcomeOf(e.status)
}

// An exchange watches an answer go out.
type exchange struct {
	http.ResponseWriter
	status int
	// id is an array so that the header can share this allocation.
	id [1]string
	// problem is the body of an answer that reports a failure.
	problem []byte
}

func (e *exchange) WriteHeader(status int) {
	e.status = status
	e.ResponseWriter.WriteHeader(status)
}

func (e *exchange) Write(body []byte) (int, error) {
	if e.status >= http.StatusBadRequest && e.problem == nil {
		e.problem = append(e.problem, body[:min(len(body), 4<<10)]...)
	}
	return e.ResponseWriter.Write(body)
}

// Unwrap lets http.ResponseController reach the connection.
func (e *exchange) Unwrap() http.ResponseWriter { return e.ResponseWriter }
