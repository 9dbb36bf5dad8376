package courier

import (
	"slices"
	"sort"

	"github.com/orthant-db/orthant/internal/model/change"
)

// A parcel is a change on its way. It is delivered once all its shards have it and the object's previous
// change is delivered.
// Otherwise a write could be acknowledged while an older copy of its object is still to be seen.
type parcel struct {
	*change.Change
	waits   int           // one for each lane that has it, and one for the previous change; 0 once delivered
	next    *parcel       // of the same object
	awaited chan struct{} // if anyone waits for it
}

// inFlight holds the parcels that are on their way. The zero value is ready.
type inFlight struct {
	parcels []*parcel // in order; some are delivered
	done    int       // how many of them are delivered
	// deleted has the deletions by id, since the next change of the id cannot name one as its Prior.
	deleted map[string]*parcel
}

// add makes parcels of changes that follow all so far. Each must then be routed.
func (f *inFlight) add(changes []*change.Change) []parcel {
	parcels := make([]parcel, len(changes))
	for i, c := range changes {
		p := &parcels[i]
		p.Change = c
		previous := f.deleted[c.To.ID]
		if c.Prior != 0 {
			previous = f.latest(c.Prior, c.Prior)
		}
		// Until it is routed it has nothing to wait for, and would look delivered to a later change of
		// its object in this batch. So it has one extra wait until the end of the call.
		p.waits = 1
		if previous != nil {
			previous.next = p
			p.waits++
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
	for i := range parcels {
		parcels[i].waits--
	}
	return parcels
}

// latest returns the last undelivered parcel from first to last, or nil.
func (f *inFlight) latest(first, last uint64) *parcel {
	if len(f.parcels) == 0 || last < f.parcels[0].Seq {
		return nil
	}
	end := sort.Search(len(f.parcels), func(i int) bool { return f.parcels[i].Seq > last })
	for _, p := range slices.Backward(f.parcels[:end]) {
		if p.Seq < first {
			break
		}
		if p.waits > 0 {
			return p
		}
	}
	return nil
}

// arrive notes that one of the things that a parcel waits for has happened, and appends the numbers of
// the changes that are thereby delivered.
func (f *inFlight) arrive(p *parcel, delivered []uint64) []uint64 {
	for ; p != nil; p = p.next {
		p.waits--
		if p.waits > 0 {
			break
		}
		if !p.Places() && f.deleted[p.To.ID] == p {
			delete(f.deleted, p.To.ID)
		}
		if p.awaited != nil {
			close(p.awaited)
		}
		delivered = append(delivered, p.Seq)
		f.done++
	}
	if 2*f.done > len(f.parcels) {
		f.parcels = slices.DeleteFunc(f.parcels, func(p *parcel) bool { return p.waits == 0 })
		f.done = 0
	}
	return delivered
}
