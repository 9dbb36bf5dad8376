package httpapi

import (
	"context"

	"github.com/orthant-db/orthant/internal/model/join"
	"github.com/orthant-db/orthant/internal/model/schema"
	"github.com/orthant-db/orthant/internal/router"
)

func joinOperation(kind join.Kind) operation {
	return func(c *call) error { return runJoin(c, kind) }
}

func runJoin(c *call, kind join.Kind) error {
	body, err := c.body()
	if err != nil {
		return err
	}
	collections := map[string]*router.Collection{}
	plan, err := join.Parse(kind, body, func(name string) (_ schema.Definition, err error) {
		if collections[name] == nil {
			if collections[name], err = c.api.router.Current(c.ctx, name); err != nil {
				return schema.Definition{}, err
			}
		}
		return collections[name].Definition, nil
	})
	if err != nil {
		return err
	}
	left, right := collections[plan.Query.Left], collections[plan.Query.Right]
	if c.wantsStream() && kind == join.Join && !plan.Query.Count {
		return c.within(0, func() error {
			return streamLines(c, plan.AppendPair, func(emit func([]join.Pair) error) error {
				_, _, err := c.api.router.Join(c.ctx, left, right, plan.Unlimited(), emit)
				return err
			})
		})
	}
	return c.within(defaultTimeout, func() error {
		answer, stats, err := c.api.router.Join(c.ctx, left, right, plan, nil)
		if err != nil {
			return err
		}
		c.print("application/json", func(ctx context.Context, p *printer) error {
			p.text = plan.AppendOpening(append(p.text, '{'))
			err := p.list(ctx, len(answer.Pairs), ",", func(dst []byte, i int) []byte { return plan.AppendPair(dst, answer.Pairs[i]) })
			p.text = appendStats(plan.AppendClosing(p.text, answer), stats)
			return err
		})
		return nil
	})
}
