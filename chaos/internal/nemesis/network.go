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
func (b *blow) impose(rule *proxy.Rule, detail string) error {
	lift := b.Lab.Network.Impose(rule)
	b.Detail, b.heal = detail, func(ctx context.Context) error {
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

func (b *blow) everyone() []string { return names(b.Lab.All()...) }

func (b *blow) allBut(some []string) []string {
	return slices.DeleteFunc(b.everyone(), func(name string) bool { return slices.Contains(some, name) })
}

func (b *blow) cut(one, other []string) error {
	return b.impose(&proxy.Rule{From: one, To: other, Both: true, Cut: true}, list(one)+" | "+list(other))
}

// splitOff cuts some nodes off together with a router, whose clients go on asking their deposed leaders.
func splitOff(nodes int) strike {
	return func(b *blow, _ context.Context) error {
		side := append(names(b.nodes[:nodes]...), b.routers[0].Name)
		return b.cut(side, b.allBut(side))
	}
}

func oneWay(calls bool) strike {
	return func(b *blow, _ context.Context) error {
		from := names(b.nodes[0])
		to := b.allBut(from)
		if b.random.IntN(2) == 0 {
			from, to = to, from
		}
		return b.impose(&proxy.Rule{From: from, To: to, Calls: calls, Cut: true}, "from "+list(from)+" to "+list(to))
	}
}

func (b *blow) bridge(context.Context) error {
	left := 1 + b.random.IntN(2)
	return b.cut(names(b.nodes[1:1+left]...), append(names(b.nodes[1+left:]...), b.Lab.Spare.Name))
}

func (b *blow) cutRouter(context.Context) error {
	nodes := append(names(b.nodes...), b.Lab.Spare.Name)
	return b.cut(names(b.routers[0]), nodes[:1+b.random.IntN(len(nodes))])
}

func (b *blow) cutGossip(ctx context.Context) error {
	side := names(b.nodes[:1+b.random.IntN(2)]...)
	rule := &proxy.Rule{From: side, To: b.allBut(side), Both: true, Cut: true, Port: proxy.GossipPort}
	return errors.Join(b.impose(rule, list(side)+" | "+list(rule.To)), await.Time(ctx, suspicion))
}

func (b *blow) delay(context.Context) error {
	most := time.Duration(10+b.random.IntN(140)) * time.Millisecond
	return b.impose(&proxy.Rule{From: b.everyone(), To: b.everyone(), Delay: most}, fmt.Sprint("up to ", most))
}

// slowRouter delays just one node's replies, or the router's own requests would take as long as its news.
func (b *blow) slowRouter(context.Context) error {
	most := time.Duration(200+b.random.IntN(600)) * time.Millisecond
	rule := &proxy.Rule{From: names(b.nodes[0]), To: names(b.routers[0]), Delay: most}
	return b.impose(rule, fmt.Sprintf("up to %v from %s to %s", most, rule.From[0], rule.To[0]))
}

func (b *blow) loss(context.Context) error {
	percent := 1 + b.random.IntN(12)
	return b.impose(&proxy.Rule{From: b.everyone(), To: b.everyone(), Loss: float64(percent) / 100}, fmt.Sprint(percent, "%"))
}
