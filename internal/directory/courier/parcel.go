package courier

import (
	"slices"
	"sort"

	"github.com/orthant-db/orthant/internal/model/change"
)

// A parcel is delivered once all its shards have it and the object's previous change is delivered.
// Otherwise a write could be acknowledged while an older copy of its object is still to be seen.
type parcel struct {
	*change.Change
	waits   int
	next    *parcel       // of the same object
	awaited chan struct{} // if anyone waits for it
}

// A ledger holds the parcels that are on their way. The zero ledger is ready.
type ledger struct {
	parcels []*parcel // in order; some are delivered
	done    int       // of those
	// deleted has the deletions by id, since the next change of the id cannot name one as its Prior.
	deleted map[string]*parcel
}

// add makes parcels of changes that follow all so far. Each must then be routed.
func (l *ledger) add(changes []*change.Change) []parcel {
	parcels := make([]parcel, len(changes))
	for i, c := range changes {
		p, previous := &parcels[i], l.deleted[c.To.ID]
		if c.Prior != 0 {
			previous = l.latest(c.Prior, c.Prior)
		}
		// Until it is routed it has nothing to wait for, and would pass for delivered.
		if p.Change, p.waits = c, 1; previous != nil {
			previous.next, p.waits = p, 2
		}
		if delete(l.deleted, c.To.ID); !c.Places() {
			if l.deleted == nil {
				l.deleted = map[string]*parcel{}
			}
			l.deleted[c.To.ID] = p
		}
		l.parcels = append(l.parcels, p)
	}
	for i := range parcels {
		parcels[i].waits--
	}
	return parcels
}

// latest returns the last undelivered parcel from first to last, or nil.
func (l *ledger) latest(first, last uint64) *parcel {
	if len(l.parcels) == 0 || last < l.parcels[0].Seq {
		return nil
	}
	end := sort.Search(len(l.parcels), func(i int) bool { return l.parcels[i].Seq > last })
	for _, p := range slices.Backward(l.parcels[:end]) {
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
func (l *ledger) arrive(p *parcel, delivered []uint64) []uint64 {
	for ; p != nil; p = p.next {
		if p.waits--; p.waits > 0 {
			break
		}
		if !p.Places() && l.deleted[p.To.ID] == p {
			delete(l.deleted, p.To.ID)
		}
		if p.awaited != nil {
			close(p.awaited)
		}
		delivered, l.done = append(delivered, p.Seq), l.done+1
	}
	if 2*l.done > len(l.parcels) {
		l.parcels, l.done = slices.DeleteFunc(l.parcels, func(p *parcel) bool { return p.waits == 0 }), 0
	}
	return delivered
}
