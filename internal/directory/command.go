package directory

import (
	"slices"
	"sync"

	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/base/wire"
	"github.com/orthant-db/orthant/internal/model/change"
	"github.com/orthant-db/orthant/rtrees"
)

// A Write may hold this much. A single item may be larger.
const (
	MaxWriteItems = 8192
	MaxWriteBytes = 1 << 20
)

// A Write puts objects, or deletes one.
type Write struct {
	// A session makes one write at a time, with rising numbers. A repeat gets the first outcome.
	Session uint64 `msgpack:"s"`
	Number  uint64 `msgpack:"n"`
	// Items are packed by wire.AppendItem. One with only an id is a deletion, and comes alone.
	Items []byte `msgpack:"i"`
	Count int    `msgpack:"c"`
	// BoundsVersion is set by the leader: see change.Change.
	BoundsVersion uint64 `msgpack:"f,omitempty"`
	// If comes only with a single item.
	If Condition `msgpack:"if,omitempty"`
}

// itemLists holds lists for WithItems. One takes nearly twice the memory of the write that it unpacks.
var itemLists = sync.Pool{New: func() any { return new([]rtrees.Item) }}

// WithItems calls use with the items of the write. The list is lent: use must not keep it.
func (w *Write) WithItems(use func([]rtrees.Item) error) error {
	if err := w.checkCount(); err != nil {
		return err
	}
	list := itemLists.Get().(*[]rtrees.Item)
	defer itemLists.Put(list)
	*list = slices.Grow(*list, w.Count)
	items := (*list)[:w.Count]
	defer clear(items)
	r := wire.NewReader(w.Items)
	for i := range items {
		r.ReadItem(&items[i])
	}
	if err := r.Err(); err != nil {
		return err
	}
	return use(items)
}

// changes returns a change for each item, with only To set.
func (w *Write) changes() ([]change.Change, error) {
	if err := w.checkCount(); err != nil {
		return nil, err
	}
	changes := make([]change.Change, w.Count)
	r := wire.NewReader(w.Items)
	for i := range changes {
		r.ReadItem(&changes[i].To)
	}
	return changes, r.Err()
}

func (w *Write) checkCount() error {
	if w.Count < 1 || w.Count > MaxWriteItems {
		return fault.New(fault.Internal, "a write has %d items", w.Count)
	}
	return nil
}

// A Condition makes a write depend on the object's present version. The zero Condition always holds.
type Condition struct {
	Present bool `msgpack:"present,omitempty"`
	Absent  bool `msgpack:"absent,omitempty"`
	// In, unless empty, lists the versions allowed; NotIn lists those refused.
	In    []uint64 `msgpack:"in,omitempty"`
	NotIn []uint64 `msgpack:"not_in,omitempty"`
}

// IsZero reports whether the condition always holds.
func (c Condition) IsZero() bool { return !c.Present && !c.Absent && len(c.In)+len(c.NotIn) == 0 }

// Holds tests a version, which is 0 for an object that does not exist.
func (c Condition) Holds(version uint64) bool {
	if version == 0 {
		return !c.Present && len(c.In) == 0
	}
	return !c.Absent && (len(c.In) == 0 || slices.Contains(c.In, version)) && !slices.Contains(c.NotIn, version)
}

// A Status says what became of a write.
type Status byte

// The statuses are stored, so their numbers are fixed.
const (
	Written Status = iota + 1
	// Missing is a deletion of nothing.
	Missing
	// Refused is a write whose condition failed.
	Refused
	// Abandoned is a late copy of a write whose session has moved on.
	Abandoned
	// Elsewhere is a write with an id that the range has given to a child. None of it is written.
	Elsewhere
)

// An Outcome is the answer to a write. A written one made the changes of its span.
type Outcome struct {
	Status Status `msgpack:"s"`
	Span   Span   `msgpack:"r"`
	// Children come with Elsewhere.
	Children []Child `msgpack:"c,omitempty"`
}

// A Span is the sequence numbers, or the hashes, from First to Last.
type Span struct {
	First uint64 `msgpack:"f"`
	Last  uint64 `msgpack:"l"`
}

// Holds reports whether a number is in the span.
func (s Span) Holds(n uint64) bool { return s.First <= n && n <= s.Last }

type command struct {
	Write *Write `msgpack:"w,omitempty"`
	// Delivered takes changes, in rising spans, out of the outbox.
	Delivered []Span `msgpack:"d,omitempty"`
	Split     *Child `msgpack:"split,omitempty"`
	Release   uint64 `msgpack:"release,omitempty"`
	Audit     uint64 `msgpack:"audit,omitempty"`
}

// Encode returns the write as it goes in the log. Its result is an Outcome in msgpack.
func (w *Write) Encode() []byte { return wire.Seal(formatVersion, &command{Write: w}) }

// EncodeDelivered returns the command that forgets changes which every shard concerned has applied.
func EncodeDelivered(seqs []uint64) []byte {
	var spans []Span
	seqs = slices.Clone(seqs)
	slices.Sort(seqs)
	for _, seq := range seqs {
		if n := len(spans); n > 0 && spans[n-1].Last+1 == seq {
			spans[n-1].Last = seq
		} else {
			spans = append(spans, Span{seq, seq})
		}
	}
	return wire.Seal(formatVersion, &command{Delivered: spans})
}
