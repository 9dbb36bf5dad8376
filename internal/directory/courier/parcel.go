package courier

import (
	"slices"
	"sort"

	"github.com/orthant-db/orthant/internal/model/change"
)

// A milestone is a point that a change passes on its way.
type milestone int

const (
	// received says that shards have given their receipts, so that strong queries see the change.
	received milestone = iota
	// committed says that they have it in their logs, so that the outbox may forget it.
	committed
	milestones
)

// A parcel is a change on its way. It passes a milestone once it has done so at all its shards, and the object's
// previous change has passed it too. Otherwise a write could be acknowledged while an older copy of its object is
// still to be seen.
type parcel struct {
	*change.Change
	// waits counts, for each milestone, the lanes that hold it back, and the previous change. It stays 0 once passed.
	waits   [milestones]int32
	next    *parcel       // of the same object
	awaited chan struct{} // if anyone waits for it to be received
}

func (p *parcel) passed(m milestone) bool { return p.waits[m] == 0 }

// hold adds a wait to each milestone that the parcel has not passed.
func (p *parcel) hold() {
	for m := range milestones {
		if !p.passed(m) {
			p.waits[m]++
		}
	}
}

// inFlight holds the parcels that are on their way. The zero value is ready.
type inFlight struct {
	parcels []*parcel // in order; some are committed
	done    int       // how many of them are committed
	// deleted has the deletions by id, since the next change of the id cannot name one as its Prior.
	deleted map[string]*parcel
	// forgettable has the numbers of the changes committed since it was last emptied.
	forgettable []uint64
}

// add makes parcels of changes that follow all so far. Each has one wait for each milestone, which keeps it from
// passing until it has been routed and released.
func (f *inFlight) add(changes []*change.Change) []parcel {
	parcels := make([]parcel, len(changes))
	for i, c := range changes {
		p := &parcels[i]
		p.Change = c
		previous := f.deleted[c.To.ID]
		if c.Prior != 0 {
			previous = f.latest(committed, c.Prior, c.Prior)
		}
		if previous != nil {
			previous.next = p
		}
		for m := range milestones {
			p.waits[m] = 1
			if previous != nil && !previous.passed(m) {
				p.waits[m]++
			}
		}
		delete(f.deleted, c.To.ID)
		if !c.Places() {
			if f.deleted == nil {
				f.deleted = map[string]*parcel{}
			}
			f.deleted[c.To.ID] = p
		}
		f.parcels = append(f.parcels, p)
	}
	return parcels
}

// latest returns the last parcel from first to last that has not passed a milestone, or nil.
func (f *inFlight) latest(m milestone, first, last uint64) *parcel {
	if len(f.parcels) == 0 || last < f.parcels[0].Seq {
		return nil
	}
	end := sort.Search(len(f.parcels), func(i int) bool { return f.parcels[i].Seq > last })
	for _, p := range slices.Backward(f.parcels[:end]) {
		if p.Seq < first {
			break
		}
		if !p.passed(m) {
			return p
		}
	}
	return nil
}

// release ends one of a parcel's waits for a milestone, unless it has passed that.
func (f *inFlight) release(p *parcel, m milestone) {
	for ; p != nil && !p.passed(m); p = p.next {
		p.waits[m]--
		if !p.passed(m) {
			return
		}
		if m == committed {
			f.finish(p)
		} else if p.awaited != nil {
			close(p.awaited)
		}
	}
}

func (f *inFlight) finish(p *parcel) {
	if !p.Places() && f.deleted[p.To.ID] == p {
		delete(f.deleted, p.To.ID)
	}
	f.forgettable = append(f.forgettable, p.Seq)
	f.done++
	if 2*f.done > len(f.parcels) {
		f.parcels = slices.DeleteFunc(f.parcels, func(p *parcel) bool { return p.passed(committed) })
		f.done = 0
	}
}
