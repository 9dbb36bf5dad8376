package router

// GatherPinned is reached only by a query that takes seconds.
var GatherPinned = (*Collection).gatherPinned

// Known returns how many shards the router knows of, without asking.
func Known(c *Collection) int { return c.router.cluster.View().Collection(c.id).Shards.Len }
