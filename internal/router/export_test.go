package router

import (
	"context"

	"github.com/orthant-db/orthant/internal/model/query"
)

// GatherPinned is reached only by a query that takes seconds.
func GatherPinned(c *Collection, ctx context.Context, plan *query.Plan) (query.Answer, Stats, error) { //nolint:revive // it stands for a method
	return c.gatherPinned(ctx, plan, accountOf(ctx).NewCharge())
}

// Known returns how many shards the router knows of, without asking.
func Known(c *Collection) int { return c.router.cluster.View().Collection(c.id).Shards.Len }
