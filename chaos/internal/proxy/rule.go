package proxy

import (
	"math/rand/v2"
	"slices"
	"sync/atomic"
	"time"
)

// A Rule harms the traffic from some hosts to others. It harms nothing that a host sends to itself.
type Rule struct {
	From, To []string
	// Both applies the rule to the way back too.
	Both bool
	// Calls applies the rule, both ways, to just the connections that From opened, as a firewall does.
	Calls bool
	// Port 0 means all.
	Port uint16

	// Block drops datagrams, and holds the bytes of a connection until the rule is lifted.
	Block bool
	// Delay holds each packet for a random time, between half of Delay and all of it.
	// On a connection, those behind it wait too.
	Delay time.Duration
	// Loss is the share of packets lost. On a connection most losses cost a retransmission, and some reset it.
	Loss float64

	harmed atomic.Int64
}

// Harmed returns how many packets the rule has held, delayed or dropped.
func (r *Rule) Harmed() int64 { return r.harmed.Load() }

// A flow is one direction of a connection, or the datagrams from one host to another.
type flow struct {
	from, to *Host
	port     uint16
	reply    bool // to opened the connection
}

func (r *Rule) covers(f flow) bool {
	from, to := f.from.Name, f.to.Name
	if r.Calls && f.reply {
		from, to = to, from
	}
	leads := func(a, b string) bool { return slices.Contains(r.From, a) && slices.Contains(r.To, b) }
	return from != to && (r.Port == 0 || r.Port == f.port) && (leads(from, to) || r.Both && leads(to, from))
}

// Impose applies a rule until the function that it returns is called.
func (n *Network) Impose(r *Rule) (lift func()) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.rules = append(n.rules, r)
	return func() {
		n.mu.Lock()
		defer n.mu.Unlock()
		n.rules = slices.DeleteFunc(n.rules, func(other *Rule) bool { return other == r })
		close(n.changed)
		n.changed = make(chan struct{})
	}
}

// A fate is what the rules do to one packet.
type fate struct {
	blocked, lost bool
	delay         time.Duration
	changed       <-chan struct{}
}

func (n *Network) fateOf(f flow) fate {
	n.mu.Lock()
	defer n.mu.Unlock()
	out := fate{changed: n.changed}
	for _, r := range n.rules {
		if !r.covers(f) {
			continue
		}
		lost := rand.Float64() < r.Loss
		if r.Block || lost || r.Delay > 0 {
			r.harmed.Add(1)
		}
		out.blocked = out.blocked || r.Block
		out.lost = out.lost || lost
		out.delay += r.Delay/2 + rand.N(r.Delay/2+1)
	}
	return out
}
