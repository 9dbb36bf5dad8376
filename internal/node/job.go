package node

import (
	"context"

	"github.com/orthant-db/orthant/internal/base/admit"
	"github.com/orthant-db/orthant/internal/model/query"
	"github.com/orthant-db/orthant/internal/node/turns"
	"github.com/orthant-db/orthant/shard"
)

// A job is one call that may turn out to be long, or to have a large reply. It is the context for the call's
// computations. Whatever waits for Raft or for another node gets the plain j.Context.
type job struct {
	turns.Task
	budgets *budgets
	reply   *admit.Claim // nil while the reply is small
	// request says that the call may be all that a client waits for, and so is to be quick if it is small.
	request bool
}

var _ query.Reserver = (*job)(nil)

// beginRequest begins the job of a query or a get.
func (b *budgets) beginRequest(ctx context.Context) *job {
	return &job{Task: b.turns.Task(ctx), budgets: b, request: true}
}

// beginStep begins the job of one step in a stream, a join or a check.
func (b *budgets) beginStep(ctx context.Context) *job {
	return &job{Task: b.turns.Task(ctx), budgets: b}
}

// workOn makes the job share the slots of a shard's collection.
func (j *job) workOn(view *shard.View) { j.WorkFor(view.Identity().Collection) }

// Reserve waits for the memory of a reply of some size, if that is large. A job calls it at most once.
//
// The job is active when it waits and when it has the memory. So whoever has memory needs only slots to finish,
// and no job has a slot while it waits.
func (j *job) Reserve(bytes int) error {
	if bytes <= query.SmallPartial {
		return nil
	}
	const copies = 2 // the reply and its encoding
	j.reply = j.budgets.replies.Claim()
	return j.Pause(func() error { return j.reply.Grow(j.Context, copies*int64(bytes)) })
}

// Finish implements rpc.Job.
func (j *job) Finish() (sent func()) {
	j.Leave()
	if j.request && !j.Heavy() {
		j.budgets.turns.NoteSmallCall()
	}
	if j.reply == nil {
		return nil
	}
	return j.reply.Release
}
