package salvage

import (
	"github.com/orthant-db/orthant/rtrees"
)

// An origin says where an id was seen: see the package's comment. At one version the greater wins.
type origin byte

const (
	spare origin = iota
	mentioned
	listed
	proposed
	delivered
)

// A sighting is one version of an id.
type sighting struct {
	origin  origin
	version uint64
	// item has only the id, unless the sighting is a spare, proposed or delivered object. A checkpoint's listing adds the box.
	item rtrees.Item
	// asOf is set if a range's checkpoint lists the id. It is that checkpoint's last change.
	asOf uint64
	// tail numbers, from 1, the replayed log that it came from. With 0 it is known to be committed.
	tail int
}

func (s *sighting) hasObject() bool { return len(s.item.Box.Min) > 0 }

// A fate is what became of an id.
type fate int

const (
	deleted fate = iota
	found
	outdated // its newest version is lost, and an older one is saved
	missing  // it is not known to be deleted, and nothing of it is saved
)

// A dossier sums up the sightings of one id.
type dossier struct {
	newest       uint64   // the highest version
	newestListed uint64   // the highest that a range has
	listedAsOf   uint64   // of the latest checkpoint that lists the id
	write        sighting // the newest that is proposed or delivered, or spare and vouched for by a listing
	spare        sighting // the newest spare object so far
}

// add takes the sightings in the order of their versions, and then of their origins.
func (d *dossier) add(s sighting) {
	if s.origin == spare {
		if s.hasObject() {
			d.spare = s
		}
		return
	}
	d.newest = s.version
	switch s.origin {
	case listed:
		d.newestListed = s.version
		d.listedAsOf = max(d.listedAsOf, s.asOf)
		if s.asOf != 0 && d.spare.version > d.write.version {
			d.write = d.spare
		}
	case proposed, delivered:
		d.write = s
	}
}

// fate decides, given the last change of the latest checkpoint that has all ids with this one's hash, or 0.
func (d *dossier) fate(asOf uint64) fate {
	hasNewest := d.write.version == d.newest
	switch {
	case d.newest <= asOf && d.listedAsOf < asOf:
		return deleted
	case hasNewest && d.write.hasObject():
		return found
	case hasNewest:
		return deleted
	case d.write.hasObject() && d.newestListed == d.newest: // without a range's word, it may have been deleted since
		return outdated
	}
	return missing
}
