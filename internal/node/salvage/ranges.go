package salvage

import (
	"cmp"
	"context"
	"fmt"

	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/directory"
	"github.com/orthant-db/orthant/rtrees"
)

// readRange reads a range's checkpoint, and then applies its log, since only that gives the writes their versions.
func (c *collection) readRange(ctx context.Context, r replica, m *directory.Machine) (failure error) {
	for _, listing := range m.Listings() {
		failure = gravest(failure, c.readListing(ctx, m, listing))
	}
	if failure == nil || fault.CodeOf(failure) == fault.Corrupt {
		failure = gravest(failure, c.replayRange(ctx, r, m))
	}
	for _, listing := range m.Listings() {
		c.hashes = append(c.hashes, listing.Hashes)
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
		err := m.EachID(rest, func(id string, version uint64) error {
			reached = directory.Hash(id)
			return c.see(ctx, sighting{origin: listed, version: version, item: rtrees.Item{ID: id}, asOf: whole.Seq})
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
func (c *collection) replayRange(ctx context.Context, r replica, m *directory.Machine) error {
	seen, err := c.readOutbox(ctx, r, m, 0)
	if err != nil {
		return err
	}
	for command, err := range r.Replay() {
		if err != nil { // without the entry, the later ones would get wrong versions
			return err
		}
		if _, err := m.Apply(command); err != nil {
			return fmt.Errorf("applying its log: %w", err)
		}
		seen, err = c.readOutbox(ctx, r, m, seen)
		if err != nil {
			return err
		}
	}
	return nil
}

// readOutbox reads the changes after a number, and returns the number of the last.
func (c *collection) readOutbox(ctx context.Context, r replica, m *directory.Machine, after uint64) (last uint64, err error) {
	changes, last := m.Outbox(after)
	for _, ch := range changes {
		if c.overruled(uint64(r.Group), ch) {
			err = c.seeVersion(ctx, listed, ch)
		} else {
			err = c.seeChange(ctx, proposed, ch)
		}
		if err != nil {
			return 0, err
		}
	}
	return last, nil
}
