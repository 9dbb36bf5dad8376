// Package monitor reports on a process: metrics for Prometheus, and log lines for the requests that
// deserve one. No label takes its values from requests or data, so the number of series is fixed.
package monitor

import (
	"net/http"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/orthant-db/orthant/internal/base/version"
)

// Metrics are those of one process.
type Metrics struct{ registry *prometheus.Registry }

// New returns the metrics that every process has. role is node or router.
func New(role string, ready func() error) *Metrics {
	m := &Metrics{prometheus.NewRegistry()}
	m.registry.MustRegister(
		collectors.NewGoCollector(),
		collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}),
		prometheus.NewGaugeFunc(prometheus.GaugeOpts{
			Name: "orthant_build_info", Help: "Always 1; the labels name the program.",
			ConstLabels: prometheus.Labels{"role": role, "version": version.String()},
		}, func() float64 { return 1 }),
		prometheus.NewGaugeFunc(prometheus.GaugeOpts{
			Name: "orthant_ready", Help: "Whether /readyz answers 200.",
		}, func() float64 { return flag(ready() == nil) }),
	)
	return m
}

// Handler serves /metrics.
func (m *Metrics) Handler() http.Handler {
	return promhttp.HandlerFor(m.registry, promhttp.HandlerOpts{MaxRequestsInFlight: 8})
}

func flag(on bool) float64 {
	if on {
		return 1
	}
	return 0
}

// A reading is one metric, taken from a snapshot S.
type reading[S any] struct {
	desc  *prometheus.Desc
	kind  prometheus.ValueType
	value func(*S) float64
}

func counter[S any](name, help string, value func(*S) float64) reading[S] {
	return reading[S]{prometheus.NewDesc(name, help, nil, nil), prometheus.CounterValue, value}
}

func gauge[S any](name, help string, value func(*S) float64) reading[S] {
	return reading[S]{prometheus.NewDesc(name, help, nil, nil), prometheus.GaugeValue, value}
}

// A sampler takes one snapshot for each scrape, so the code that it observes knows nothing of Prometheus.
type sampler[S any] struct {
	snapshot func() S
	readings []reading[S]
}

func (s sampler[S]) Describe(out chan<- *prometheus.Desc) {
	for _, r := range s.readings {
		out <- r.desc
	}
}

func (s sampler[S]) Collect(out chan<- prometheus.Metric) {
	snapshot := s.snapshot()
	for _, r := range s.readings {
		out <- prometheus.MustNewConstMetric(r.desc, r.kind, r.value(&snapshot))
	}
}
