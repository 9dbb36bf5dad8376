package nemesis

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/orthant-db/orthant/chaos/internal/await"
	"github.com/orthant-db/orthant/chaos/internal/proxy"
)

// suspicion is about how long gossip takes to call a silent member dead.
const suspicion = 6 * time.Second

// impose applies a rule, whose healing first waits until it has harmed something.
func (in *injection) impose(rule *proxy.Rule, detail string) error {
	lift := in.Lab.Network.Impose(rule)
	in.Detail = detail
	in.heal = func(ctx context.Context) error {
		defer lift()
		return await.Success(ctx, "the fault to take effect", func(context.Context) error {
			if rule.Harmed() == 0 {
				return errors.New("no packet has met it")
			}
			return nil
		})
	}
	return nil
}

func (in *injection) everyone() []string { return names(in.Lab.All()...) }

func (in *injection) allBut(some []string) []string {
	return slices.DeleteFunc(in.everyone(), func(name string) bool { return slices.Contains(some, name) })
}

// partition blocks all traffic between two sets of hosts.
func (in *injection) partition(one, other []string) error {
	return in.impose(&proxy.Rule{From: one, To: other, Both: true, Block: true}, list(one)+" | "+list(other))
}

// isolate parts some nodes from the rest, together with a router, whose clients go on asking their deposed leaders.
func isolate(nodes int) injector {
	return func(in *injection, ctx context.Context) error {
		in.strike(ctx, touching(append(slices.Clone(in.nodes[:nodes]), in.routers[0])...))
		side := append(names(in.nodes[:nodes]...), in.routers[0].Name)
		return in.partition(side, in.allBut(side))
	}
}

func oneWay(calls bool) injector {
	return func(in *injection, ctx context.Context) error {
		in.strike(ctx, touching(in.nodes[0]))
		from := names(in.nodes[0])
		to := in.allBut(from)
		if in.random.IntN(2) == 0 {
			from, to = to, from
		}
		return in.impose(&proxy.Rule{From: from, To: to, Calls: calls, Block: true}, "from "+list(from)+" to "+list(to))
	}
}

func (in *injection) bridge(ctx context.Context) error {
	left := 1 + in.random.IntN(2)
	in.strike(ctx, touching(in.nodes[1:1+left]...))
	return in.partition(names(in.nodes[1:1+left]...), append(names(in.nodes[1+left:]...), in.Lab.Spare.Name))
}

func (in *injection) isolateRouter(ctx context.Context) error {
	in.strike(ctx, touching(in.routers[0]))
	nodes := append(names(in.nodes...), in.Lab.Spare.Name)
	return in.partition(names(in.routers[0]), nodes[:1+in.random.IntN(len(nodes))])
}

func (in *injection) blockGossip(ctx context.Context) error {
	silenced := in.nodes[:1+in.random.IntN(2)]
	in.strike(ctx, touching(silenced...))
	side := names(silenced...)
	rule := &proxy.Rule{From: side, To: in.allBut(side), Both: true, Block: true, Port: proxy.GossipPort}
	return errors.Join(in.impose(rule, list(side)+" | "+list(rule.To)), await.Time(ctx, suspicion))
}

func (in *injection) delay(ctx context.Context) error {
	in.strike(ctx, touching(in.Lab.All()...))
	most := time.Duration(10+in.random.IntN(140)) * time.Millisecond
	return in.impose(&proxy.Rule{From: in.everyone(), To: in.everyone(), Delay: most}, fmt.Sprint("up to ", most))
}

// slowRouter makes a router's caches lag. It delays what just one node sends to the router: with all
// delayed, the router's queries would be as late as its caches, and never meet a stale one.
func (in *injection) slowRouter(ctx context.Context) error {
	in.strike(ctx, touching(in.nodes[0]))
	most := time.Duration(200+in.random.IntN(600)) * time.Millisecond
	rule := &proxy.Rule{From: names(in.nodes[0]), To: names(in.routers[0]), Delay: most}
	return in.impose(rule, fmt.Sprintf("up to %v from %s to %s", most, rule.From[0], rule.To[0]))
}

func (in *injection) loss(ctx context.Context) error {
	in.strike(ctx, touching(in.Lab.All()...))
	percent := 1 + in.random.IntN(12)
	return in.impose(&proxy.Rule{From: in.everyone(), To: in.everyone(), Loss: float64(percent) / 100}, fmt.Sprint(percent, "%"))
}
