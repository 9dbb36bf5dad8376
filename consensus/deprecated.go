package consensus

import "context"

// Tutor is the old name of AddLearner.
//
// Deprecated: Use [Group.AddLearner].
func (g *Group) Tutor(ctx context.Context, seat Seat) error { return g.AddLearner(ctx, seat) }

// Dismiss is the old name of RemoveSeat.
//
// Deprecated: Use [Group.RemoveSeat].
func (g *Group) Dismiss(ctx context.Context, seat Seat, alive func(member string) bool) error {
	return g.RemoveSeat(ctx, seat, alive)
}

// Condemn is the old name of MarkDamaged.
//
// Deprecated: Use [Group.MarkDamaged].
func (g *Group) Condemn(cause error) error { return g.MarkDamaged(cause) }
