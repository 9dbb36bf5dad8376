package salvage

import (
	"cmp"
	"context"
	"fmt"

	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/directory"
	"github.com/orthant-db/orthant/internal/model/change"
	"github.com/orthant-db/orthant/rtrees"
)

// readRange reads a range's checkpoint, and then applies its log, since only that gives the writes their versions.
func (c *collection) readRange(ctx context.Context, r replica, m *directory.Machine) (failure error) {
	for _, listing := range m.Listings() {
		failure = gravest(failure, c.readListing(ctx, m, listing))
	}
	if failure == nil || fault.CodeOf(failure) == fault.Corrupt {
		failure = gravest(failure, c.replayRange(ctx, r, m, proposed))
	}
	for _, listing := range m.Listings() {
		c.hashes = append(c.hashes, listing.Hashes)
	}
	if m.Listings()[0].Hashes.First == 0 {
		c.firstRange = uint64(r.Group)
	}
	return failure
}

// skipParts is into how many parts a range's hashes are divided, of which one is skipped after a damaged page.
const skipParts = 4096

// readListing reads a checkpoint's ids. It notes only the hashes that it has read without a gap, since the
// lack of any other id shows nothing.
func (c *collection) readListing(ctx context.Context, m *directory.Machine, whole directory.Listing) (damage error) {
	skip := (whole.Hashes.Last-whole.Hashes.First)/skipParts + 1
	rest := whole
	for {
		reached := rest.Hashes.First
		err := m.EachID(rest, func(id string, version uint64, box rtrees.Box) error {
			reached = directory.Hash(id)
			return c.see(ctx, sighting{origin: listed, version: version, item: rtrees.Item{ID: id, Box: box}, asOf: whole.Seq})
		})
		if err == nil {
			c.listings = append(c.listings, rest)
			return damage
		}
		if fault.CodeOf(err) != fault.Corrupt {
			return err
		}
		damage = cmp.Or(damage, fmt.Errorf("reading its ids: %w", err))
		if reached > rest.Hashes.First {
			read := directory.Span{First: rest.Hashes.First, Last: reached - 1}
			c.listings = append(c.listings, directory.Listing{Hashes: read, Seq: whole.Seq})
		}
		if whole.Hashes.Last-reached < skip {
			return damage
		}
		rest.Hashes.First = reached + skip
	}
}

// replayRange takes each change as it enters the outbox. A later command may take it out again, although the
// surviving replica of its shard never got it.
func (c *collection) replayRange(ctx context.Context, r replica, m *directory.Machine, from origin) error {
	changes, last := m.Outbox(0)
	if err := c.seeOutbox(ctx, r, changes, from, 0); err != nil {
		return err
	}
	t := &tail{after: last}
	c.tails = append(c.tails, t)
	number := len(c.tails)
	for command, err := range r.Replay() {
		if err != nil { // without the entry, the later ones would get wrong versions
			return err
		}
		if _, err := m.Apply(command); err != nil {
			return fmt.Errorf("applying its log: %w", err)
		}
		changes, last = m.Outbox(last)
		t.add(m.Listings()[0].Hashes, changes)
		if err := c.seeOutbox(ctx, r, changes, from, number); err != nil {
			return err
		}
	}
	return nil
}

// seeOutbox records changes of the tail with a number, or of the checkpoint if that is 0.
func (c *collection) seeOutbox(ctx context.Context, r replica, changes []*change.Change, from origin, tail int) error {
	for _, ch := range changes {
		s := sighting{origin: from, version: ch.Seq, item: ch.To, tail: tail}
		if from == proposed && c.overruled(uint64(r.Group), ch) {
			s.origin = listed
			s.item = rtrees.Item{ID: ch.To.ID}
		}
		if err := c.see(ctx, s); err != nil {
			return err
		}
	}
	return nil
}
