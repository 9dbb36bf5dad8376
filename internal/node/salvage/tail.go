package salvage

import (
	"context"
	"hash/maphash"

	"github.com/orthant-db/orthant/internal/directory"
	"github.com/orthant-db/orthant/internal/model/change"
	"github.com/orthant-db/orthant/rtrees"
)

// A tail is the changes that the replay of one range's log has made. The package's comment explains its fork.
type tail struct {
	after   uint64 // the checkpoint's last change
	changes []tailChange
	// fork is the first version that is known to have been committed for another change, or 0.
	fork uint64
}

// A tailChange is enough of a change to tell it from another.
type tailChange struct {
	hashes        directory.Span // the range's at the time: after a split, a child uses the same versions
	id, box, data uint64
}

var digestSeed = maphash.MakeSeed()

func digestOfBox(box rtrees.Box) uint64 {
	var h maphash.Hash
	h.SetSeed(digestSeed)
	for d := range box.Min {
		maphash.WriteComparable(&h, [2]float64{box.Min[d], box.Max[d]})
	}
	return h.Sum64()
}

// add takes the next changes, whose numbers have no gaps.
func (t *tail) add(hashes directory.Span, changes []*change.Change) {
	for _, ch := range changes {
		t.changes = append(t.changes, tailChange{
			hashes: hashes, id: directory.Hash(ch.To.ID), box: digestOfBox(ch.To.Box), data: maphash.Bytes(digestSeed, ch.To.Data),
		})
	}
}

// contradicts reports whether the tail has given the version of a committed sighting to another change.
func (t *tail) contradicts(s *sighting) bool {
	if s.version <= t.after || s.version > t.after+uint64(len(t.changes)) {
		return false
	}
	own := t.changes[s.version-t.after-1]
	hash := directory.Hash(s.item.ID)
	switch {
	case !own.hashes.Holds(hash):
		return false
	case own.id != hash:
		return true
	case s.origin == mentioned || s.origin == listed: // it has no data, and a box only if a checkpoint lists it
		return s.asOf != 0 && own.box != digestOfBox(s.item.Box)
	}
	return own.box != digestOfBox(s.item.Box) || own.data != maphash.Bytes(digestSeed, s.item.Data)
}

// findForks compares the tails with all sightings that are known to be committed.
func (c *collection) findForks(ctx context.Context) error {
	return c.sorter.scan(c.id, func(s sighting) error {
		for _, t := range c.tails {
			if s.tail == 0 && t.contradicts(&s) && (t.fork == 0 || s.version < t.fork) {
				t.fork = s.version
			}
		}
		return ctx.Err()
	})
}

// forked reports whether a sighting is from a tail, at or after its fork.
func (c *collection) forked(s *sighting) bool {
	if s.tail == 0 {
		return false
	}
	fork := c.tails[s.tail-1].fork
	return fork != 0 && s.version >= fork
}

// eachDossier calls fn with the dossier of each id.
func (c *collection) eachDossier(ctx context.Context, fn func(id string, d *dossier) error) error {
	if err := c.findForks(ctx); err != nil {
		return err
	}
	var id string // no object has the empty one
	var d dossier
	var lastResort sighting // the newest that is proposed after a fork
	finish := func() error {
		if d.newest == 0 && lastResort.hasObject() {
			d.add(lastResort)
		}
		if id == "" {
			return nil
		}
		return fn(id, &d)
	}
	err := c.sorter.scan(c.id, func(s sighting) error {
		if id != s.item.ID {
			if err := finish(); err != nil {
				return err
			}
			id = s.item.ID
			d = dossier{}
			lastResort = sighting{}
		}
		switch {
		case !c.forked(&s):
			d.add(s)
		case s.origin == proposed:
			lastResort = s
		}
		return nil
	})
	if err != nil {
		return err
	}
	return finish()
}
