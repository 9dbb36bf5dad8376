package query

import (
	"bytes"
	"strings"
	"unsafe"
)

// Sizes in memory, by which a router charges for a query.
const (
	hitBytes = int64(unsafe.Sizeof(Hit{}))
	// versionBytes is about one entry of Combiner.versions.
	versionBytes = 48
	// typicalPacked is about a point with a short id and few properties, in a partial.
	typicalPacked = 64
	// compactionSlack is how many bytes of displaced hits a combiner may hold, and a quarter of its hits' more.
	compactionSlack = 16 << 20
)

// numbersBytes is the size of one hit's corners, measures and vector.
func (p *Plan) numbersBytes() int64 { return 8 * int64(2*p.dimensions+p.measures+len(p.criteria)) }

// UnpackedBytes returns the memory of a partial and of the hits in it.
func (p *Plan) UnpackedBytes(part *Partial) int64 {
	if p.Query.Kind == Aggregate {
		return 0
	}
	return int64(len(part.IDs)+len(part.Hits)) + hitsIn(part)*(hitBytes+p.numbersBytes())
}

// CombiningBytes returns the memory that a combiner needs to take in a partial, the partial's own included.
func (p *Plan) CombiningBytes(part *Partial) int64 {
	return p.UnpackedBytes(part) + int64(len(part.IDs)) + hitsIn(part)*(hitBytes+versionBytes)
}

// hitsIn returns the number of a partial's hits, without trusting a count that it could not hold.
func hitsIn(part *Partial) int64 { return min(max(part.Count, 0), int64(len(part.Hits)/hitHeader)) }

// ExpectedBytes estimates a combiner's memory from the query alone: that of a full answer of small objects,
// while as many again are merged into it.
func (p *Plan) ExpectedBytes() int64 {
	return 2 * int64(p.Query.Limit) * (typicalPacked + hitBytes + p.numbersBytes() + versionBytes)
}

// Bytes returns the memory that the combiner holds, and that its answer will.
func (m *Combiner) Bytes() int64 { return m.dataBytes + m.otherBytes + int64(cap(m.hits))*hitBytes }

// keep counts a partial whose hits are about to be added. A large one gets its own copy of the ids, since
// the combiner remembers every id, and those would keep the whole reply in memory.
func (m *Combiner) keep(part *Partial) {
	m.dataBytes += int64(len(part.Hits))
	m.otherBytes += int64(len(part.IDs)) + hitsIn(part)*(m.plan.numbersBytes()+versionBytes)
	if len(part.Hits) < 64<<10 {
		return
	}
	part.IDs = strings.Clone(part.IDs)
	if last := part.Known.Last; last != nil {
		part.Known.Last = &Place{last.Cost, strings.Clone(last.ID)}
	}
}

// compact copies the hits out of their partials once these hold much else. One hit keeps its whole
// partial in memory, so the combiner would otherwise grow with the number of shards, and not with the answer.
func (m *Combiner) compact() {
	if m.dataBytes <= compactionSlack {
		return
	}
	var live int64
	for i := range m.hits {
		live += int64(len(m.hits[i].Item.Data))
	}
	if m.dataBytes <= live+live/4+compactionSlack {
		return
	}
	m.hits = append([]Hit(nil), m.hits...) // the array may have displaced hits past its length
	for i := range m.hits {
		m.hits[i].Item.Data = bytes.Clone(m.hits[i].Item.Data)
	}
	m.dataBytes = live
}
