// Package reshape decides the steps of splits, merges and replica moves. It does no I/O.
//
// Each of the three protocols is described in its own file. All work in the same way. The leader of
// a group looks at its replica and at the catalog, a pure function names the next Step, and the leader
// performs it. What a step achieves is kept in a Raft log, the group's or the catalog's. Whatever
// else a leader has learned is kept in an Attempt, which a crash or an error throws away. So recovery
// needs no code of its own: the next leader starts a new attempt, and the same function finds where
// the last one stopped. In return, every step must be safe to repeat.
package reshape

import (
	"fmt"
	"slices"

	"github.com/orthant-db/orthant/internal/catalog"
)

// A Step is one action of a group's leader. Its text names it in errors.
type Step string

// Steps of no protocol in particular.
const (
	// Idle says that there is nothing to do until something changes.
	Idle Step = ""
	// RefreshCatalog brings the leader's view of the catalog up to date.
	RefreshCatalog Step = "reading the catalog"
	// PackBacklog puts what a bulk load left in a shard's backlog into its tree.
	PackBacklog Step = "packing the backlog"
)

// lastSteps end an attempt. Most of them change the catalog, and so outdate the attempt's view of it.
var lastSteps = []Step{
	PackBacklog,
	PublishSplit, ReleaseChild,
	PromiseNotToSplit, CancelMerge, AgreeMerge, FreezeSelf, PublishMerge,
	AbandonMove, EndMove,
}

// An Attempt is what a leader has learned in one unbroken series of steps.
type Attempt struct {
	// Catalog is the view on which the steps are decided. Only RefreshCatalog replaces it, so the steps
	// of one attempt all serve the same merge or move. Until then it may be of any age.
	Catalog *catalog.View

	done []Step
}

// Did reports whether a step has succeeded in this attempt.
func (a *Attempt) Did(step Step) bool { return slices.Contains(a.done, step) }

// Finished reports whether the attempt got as far as one attempt can.
func (a *Attempt) Finished() bool { return slices.ContainsFunc(lastSteps, a.Did) }

// inOrder returns the first of the steps that is not done yet.
func (a *Attempt) inOrder(steps ...Step) Step {
	for _, step := range steps {
		if !a.Did(step) {
			return step
		}
	}
	return Idle
}

// Run makes one attempt: it performs the steps that next names, until there is none or one fails.
// It performs no step twice, so one that changed nothing ends the attempt too. view returns the
// leader's cached catalog.
func Run(view func() *catalog.View, next func(*Attempt) Step, perform func(*Attempt, Step) error) (*Attempt, error) {
	a := &Attempt{Catalog: view()}
	for !a.Finished() {
		step := next(a)
		if step == Idle || a.Did(step) {
			break
		}
		if err := perform(a, step); err != nil {
			return a, fmt.Errorf("%s: %w", step, err)
		}
		a.done = append(a.done, step)
		if step == RefreshCatalog {
			a.Catalog = view()
		}
	}
	return a, nil
}
