package query

import (
	"slices"

	"github.com/orthant-db/orthant/internal/model/geometry"
	"github.com/orthant-db/orthant/internal/model/object"
	"github.com/orthant-db/orthant/rtrees"
)

// SmallPartial is the size up to which a partial is packed without being measured first, and is not reserved.
const SmallPartial = 256 << 10

// A Reserver is a context that accounts for memory. Run tells it the size of a large partial before it packs one.
type Reserver interface {
	// Reserve waits until there is room for so many bytes.
	Reserve(bytes int) error
}

// pack puts hits in the partial, and returns how many it took. Once they pass MaxAnswerBytes, a search's
// page ends and any other query fails.
//
// Most partials are small, and are packed in the scan's own buffer. One that outgrows that is measured first.
// So it is refused before anything is copied, or else gets its memory in one piece.
func (s *scan) pack(hits []rtrees.Hit, out *Partial) (int, error) {
	n, stored := 0, 0
	for ; n < len(hits); n++ {
		if err := s.read(hits, n); err != nil {
			return 0, err
		}
		if len(s.ids)+len(s.bytes)+s.itemBytes() > SmallPartial {
			return s.packLarge(hits, n, stored, out)
		}
		stored += len(s.item.Data)
		s.add(&s.item, hits[n].Value, s.Query.IDsOnly)
	}
	out.Count = int64(n)
	out.IDs = string(s.ids)
	out.Hits = slices.Clone(s.bytes)
	return n, nil
}

// packLarge goes on from pack, which has taken the first hits, whose stored size is given.
func (s *scan) packLarge(hits []rtrees.Hit, taken, stored int, out *Partial) (int, error) {
	size, err := s.sizeOf(hits, taken, stored)
	if err != nil {
		return 0, err
	}
	if size.hits < len(hits) && s.Query.Kind != Search {
		return 0, errLargeAnswer
	}
	if memory, ok := s.ctx.(Reserver); ok {
		if err := memory.Reserve(size.ids + size.bytes + 8*len(out.Known.Front)); err != nil {
			return 0, err
		}
	}
	large := packer{
		ids:   append(make([]byte, 0, size.ids), s.ids...),
		bytes: append(make([]byte, 0, size.bytes), s.bytes...),
	}
	for n := taken; n < size.hits; n++ {
		if err := s.read(hits, n); err != nil {
			return 0, err
		}
		large.add(&s.item, hits[n].Value, s.Query.IDsOnly)
	}
	out.Count = int64(size.hits)
	out.IDs = string(large.ids)
	out.Hits = large.bytes
	return size.hits, nil
}

// A packedSize is how many hits fit in a partial, and the lengths of the packer's buffers then.
type packedSize struct{ hits, ids, bytes int }

// sizeOf works out the partial's size. It keeps no object, so that the cache bounds the memory of those it loads.
func (s *scan) sizeOf(hits []rtrees.Hit, taken, stored int) (packedSize, error) {
	size := packedSize{hits: taken, ids: len(s.ids), bytes: len(s.bytes)}
	for ; size.hits < len(hits); size.hits++ {
		if !s.Query.IDsOnly {
			if err := s.read(hits, size.hits); err != nil {
				return size, err
			}
			stored += len(s.item.Data)
			if stored > MaxAnswerBytes && size.hits > 0 {
				break
			}
		}
		size.ids += len(hits[size.hits].ID())
		size.bytes += s.itemBytes()
	}
	return size, nil
}

// itemBytes returns what packer.add takes for the scan's item, besides its id.
func (s *scan) itemBytes() int {
	if s.Query.IDsOnly {
		return hitHeader + object.BareBytes
	}
	numbers := len(s.item.Box.Min) + len(s.item.Measures)
	if !geometry.IsPoint(s.item.Box) {
		numbers += len(s.item.Box.Max)
	}
	return hitHeader + len(s.item.Data) + 8*numbers
}

// read makes a hit the scan's item.
func (s *scan) read(hits []rtrees.Hit, n int) error {
	const largeObject = 8 << 10 // which takes as long as many small ones
	if err := hits[n].Read(&s.item); err != nil {
		return err
	}
	if err := object.CheckData(s.item.Data); err != nil {
		return err
	}
	large := len(s.item.Data) > largeObject
	if s.Query.NoProperties {
		s.item.Data = object.WithoutProperties(s.item.Data)
	}
	if large {
		return s.ctx.Err()
	}
	return s.cancelled(n)
}

// cancelled looks at the context on one step in many.
func (s *scan) cancelled(step int) error {
	if step%128 != 127 {
		return nil
	}
	return s.ctx.Err()
}
