package query

import (
	"math"
	"slices"
	"strings"

	"github.com/orthant-db/orthant/internal/model/object"
)

// maxFront is how many of the skyline's vectors are sent to a shard. They only save it work.
const maxFront = 512

// A Combiner gathers the shards' answers to one query, and knows which shards can still matter. It is for
// one goroutine.
type Combiner struct {
	plan *Plan
	// hits are the best so far, in the answer's order unless it is a skyline.
	hits []Hit
	// front indexes the vectors of a skyline's hits.
	front front
	// last is Prior.Last. For a search it also says that more results remain.
	last *Place
	// versions has every id that was added. It is made when a second shard has hits.
	versions map[string]uint64
	// added counts the partials, and idle the last ones in a row that brought nothing to a skyline.
	added, idle int
	// mostHits is the most that one partial has brought.
	mostHits int
	count    int64
	total    Total
	// dataBytes is the memory in which the hits' data lies, and otherBytes that of ids and numbers.
	dataBytes, otherBytes int64
}

// NewCombiner returns a combiner of no shards yet.
func (p *Plan) NewCombiner() *Combiner { return &Combiner{plan: p, front: front{criteria: p.criteria}} }

// Bounded reports whether asking several shards at once now wastes little.
func (m *Combiner) Bounded() bool {
	switch m.plan.Query.Kind {
	case Search:
		return m.last == nil
	case Nearest, Top:
		return m.last != nil
	case Skyline:
		// One shard's skyline rules out few others: each later one that extends it rules out more. So
		// wait until it has stopped growing, or has proved to be spread over many.
		return len(m.hits) > 0 && (m.idle >= 2 || m.added >= 16)
	}
	return true
}

// Widest returns how many shards are worth asking at once, at most. A skyline that grows as it has so far is
// refused with the last of them, so any more would only make the refusal cost more than an answer can.
func (m *Combiner) Widest() int {
	if m.plan.Query.Kind != Skyline || m.mostHits == 0 {
		return math.MaxInt
	}
	return max(1, (MaxResults-len(m.hits))/m.mostHits)
}

// Prior returns what to tell the next shard. Later calls of Add do not change it.
func (m *Combiner) Prior() Prior {
	prior := Prior{Last: m.last}
	if m.plan.Query.Kind == Skyline {
		for i := 0; i < len(m.hits); i += 1 + len(m.hits)/maxFront {
			prior.Front = append(prior.Front, m.hits[i].vector...)
		}
	}
	return prior
}

// Add takes in one shard's share, and keeps its memory. Further copies of an object are dropped. clash reports
// that an id came with two versions; the later is kept, and the answer may lack what the earlier displaced.
func (m *Combiner) Add(part Partial) (clash bool, err error) {
	if err := CheckFormat("a shard's answer", part.Format, format); err != nil {
		return false, err
	}
	q := m.plan.Query
	m.added++
	m.idle++
	if q.Kind == Aggregate {
		m.count += part.Count
		m.total.add(part.Total)
		return false, nil
	}
	m.keep(&part)
	hits, err := m.plan.unpack(&part)
	if err != nil || len(hits) == 0 {
		return false, err
	}
	m.mostHits = max(m.mostHits, len(hits))
	hits, clash = m.dropCopies(hits)
	if q.Kind == Skyline {
		m.addToSkyline(hits)
		if len(m.hits) > MaxResults {
			return clash, errLargeSkyline
		}
	} else {
		m.addInOrder(hits)
	}
	if q.Kind == Search {
		m.endPage(part.Known.Last)
		m.compact()
		return clash, nil
	}
	if q.Kind != Skyline && len(m.hits) >= q.Limit {
		m.hits = m.hits[:q.Limit]
		m.last = new(m.plan.place(m.hits[q.Limit-1].Value, ""))
	}
	if fitting(m.hits) < len(m.hits) {
		return clash, errLargeAnswer
	}
	m.compact()
	return clash, nil
}

func (m *Combiner) dropCopies(hits []Hit) (fresh []Hit, clash bool) {
	if m.versions == nil {
		if len(m.hits) == 0 {
			return hits, false
		}
		m.versions = make(map[string]uint64, len(m.hits)+len(hits))
		for i := range m.hits {
			m.versions[m.hits[i].Item.ID] = object.Version(m.hits[i].Item.Data)
		}
	}
	fresh = hits[:0]
	outdated := map[string]bool{}
	for i := range hits {
		id := hits[i].Item.ID
		version := object.Version(hits[i].Item.Data)
		if had, seen := m.versions[id]; seen {
			clash = clash || had != version
			if had >= version {
				continue
			}
			outdated[id] = true
		}
		m.versions[id] = version
		fresh = append(fresh, hits[i])
	}
	if len(outdated) > 0 {
		m.hits = slices.DeleteFunc(m.hits, func(h Hit) bool { return outdated[h.Item.ID] })
		if m.plan.Query.Kind == Skyline {
			m.front.reset(m.hits) // or an earlier version could rule out the later
		}
	}
	return fresh, clash
}

func (m *Combiner) placeOf(h *Hit) Place { return m.plan.place(h.Value, h.Item.ID) }

// addInOrder merges two sorted lists, as far as one hit past the limit.
func (m *Combiner) addInOrder(hits []Hit) {
	if len(m.hits) == 0 {
		m.hits = hits
		return
	}
	held := m.hits
	m.hits = make([]Hit, min(len(held)+len(hits), m.plan.Query.Limit+1))
	for i := range m.hits {
		if len(hits) == 0 || len(held) > 0 && m.placeOf(&held[0]).compare(m.placeOf(&hits[0])) < 0 {
			m.hits[i], held = held[0], held[1:]
		} else {
			m.hits[i], hits = hits[0], hits[1:]
		}
	}
}

// endPage truncates a search's hits at its limits, and at the earliest place where a shard stopped
// with matches left. Beyond that place some hits may be missing.
func (m *Combiner) endPage(stopped *Place) {
	if stopped != nil && (m.last == nil || stopped.compare(*m.last) < 0) {
		m.last = stopped
	}
	n := min(fitting(m.hits), m.plan.Query.Limit)
	for m.last != nil && n > 0 && m.last.compare(m.placeOf(&m.hits[n-1])) < 0 {
		n--
	}
	if n < len(m.hits) && n > 0 {
		m.last = new(m.placeOf(&m.hits[n-1]))
	}
	m.hits = m.hits[:n]
}

// fitting returns how many of the hits fit in one answer.
func fitting(hits []Hit) int {
	size := 0
	for i := range hits {
		size += len(hits[i].Item.Data)
		if size > MaxAnswerBytes && i > 0 {
			return i
		}
	}
	return len(hits)
}

func (m *Combiner) addToSkyline(hits []Hit) {
	hits = slices.DeleteFunc(hits, func(h Hit) bool { return m.front.dominates(h.vector) })
	if len(hits) == 0 {
		return
	}
	m.idle = 0
	added := m.front.add(hits)
	m.hits = slices.DeleteFunc(m.hits, func(h Hit) bool { return added.dominates(m.plan.criteria, h.vector) })
	m.hits = append(m.hits, hits...)
	if m.front.size > 2*len(m.hits) {
		m.front.reset(m.hits)
	}
}

// Answer returns the result, once no shard that is left is wanted.
func (m *Combiner) Answer() Answer {
	a := Answer{Hits: m.hits, Count: m.count, Total: m.total}
	switch kind := m.plan.Query.Kind; {
	case kind == Search && m.last != nil:
		a.Next = m.last.cursor()
	case kind == Skyline:
		slices.SortFunc(a.Hits, func(x, y Hit) int { return strings.Compare(x.Item.ID, y.Item.ID) })
	}
	return a
}
