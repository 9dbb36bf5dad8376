package monitor

import (
	"github.com/prometheus/client_golang/prometheus"

	"github.com/orthant-db/orthant/internal/base/admit"
)

// AddBudget adds the figures of a budget, under a label that says what it shares out.
func (m *Metrics) AddBudget(what string, stats func() admit.Stats) {
	labelled := prometheus.WrapRegistererWith(prometheus.Labels{"budget": what}, m.registry)
	labelled.MustRegister(sampler[admit.Stats]{stats, []reading[admit.Stats]{
		gauge("orthant_budget_capacity", "What requests may claim, in bytes or slots.", func(s *admit.Stats) float64 { return float64(s.Capacity) }),
		gauge("orthant_budget_used", "What requests have claimed.", func(s *admit.Stats) float64 { return float64(s.Used) }),
		gauge("orthant_budget_waiting", "Requests that wait for their turn.", func(s *admit.Stats) float64 { return float64(s.Waiting) }),
		counter("orthant_budget_waits_total", "Times that a request had to wait.", func(s *admit.Stats) float64 { return float64(s.Waited) }),
		counter("orthant_budget_refusals_total", "Times that a request was refused its turn.", func(s *admit.Stats) float64 { return float64(s.Refused) }),
	}})
}
