package rtrees

import (
	"errors"
	"fmt"
	"iter"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
)

// A failer is a *testing.T or a *rapid.T.
type failer interface {
	Helper()
	Fatalf(format string, args ...any)
}

func ok(t failer, err error) {
	t.Helper()
	if err != nil {
		t.Fatalf("%v", err)
	}
}

// must is for setup that cannot fail unless the code is broken.
func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func take[T any](t failer, results iter.Seq2[T, error], limit int) []T {
	t.Helper()
	var all []T
	for result, err := range results {
		ok(t, err)
		all = append(all, result)
		if len(all) == limit {
			break
		}
	}
	return all
}

func firstError[T any](results iter.Seq2[T, error]) error {
	for _, err := range results {
		if err != nil {
			return err
		}
	}
	return nil
}

func same[T comparable](t failer, what string, got, want []T) {
	t.Helper()
	if !slices.Equal(got, want) {
		t.Fatalf("%s:\n got %v\nwant %v", what, got, want)
	}
}

func sameSet(t failer, what string, got, want []string) {
	t.Helper()
	same(t, what, slices.Sorted(slices.Values(got)), slices.Sorted(slices.Values(want)))
}

func mapped[A, B any](values []A, f func(A) B) []B {
	var results []B
	for _, v := range values {
		results = append(results, f(v))
	}
	return results
}

func itemID(it Item) string { return it.ID }

func spell(it Item) string {
	return fmt.Sprint(it.ID, it.Box, it.Measures, len(it.Data), tagOf(string(it.Data)))
}

var errInjected = errors.New("injected fault")

// A memStore is a Store that counts loads and can fail one.
type memStore struct {
	mu      sync.Mutex
	pages   map[PageID][]byte
	last    PageID
	loads   int
	failAt  int // the value of loads at which to fail
	written int // bytes
}

func newStore() *memStore { return &memStore{pages: map[PageID][]byte{}} }

func (m *memStore) Load(id PageID) ([]byte, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.loads++
	if m.loads == m.failAt {
		return nil, errInjected
	}
	if page, found := m.pages[id]; found {
		return page, nil
	}
	return nil, errors.New("no such page")
}

func (m *memStore) put(id PageID, page []byte) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	if id <= m.last {
		return fmt.Errorf("page %d written after page %d", id, m.last)
	}
	m.pages[id], m.last = page, id
	m.written += len(page)
	return nil
}

// finish stores a checkpoint and deletes what it frees.
func (m *memStore) finish(t failer, c *Checkpoint) []byte {
	t.Helper()
	ok(t, c.Write(m.put))
	c.Done()
	if c.NextPage() <= m.last {
		t.Fatalf("NextPage is %d, and page %d was written", c.NextPage(), m.last)
	}
	for _, id := range c.Freed() {
		if m.pages[id] == nil {
			t.Fatalf("page %d is freed but not stored", id)
		}
		delete(m.pages, id)
	}
	return c.Root()
}

// checkExact fails unless the store has just the pages that the root reaches.
func (m *memStore) checkExact(t failer, o Options, root []byte) {
	t.Helper()
	o.Store, o.Cache = m, nil
	reached := map[PageID]bool{}
	var reach func(p *page)
	reach = func(p *page) {
		for _, l := range slices.Concat(p.blobs, []*link{p.self, p.annex}) {
			if l != nil {
				reached[PageID(l.id.Load())] = true
			}
		}
		for row := range p.kids.n {
			reach(must(p.child(row)))
		}
	}
	reach(must(Open(o, root)).root)
	same(t, "stored pages", slices.Sorted(maps.Keys(m.pages)), slices.Sorted(maps.Keys(reached)))
}

// shape spells out everything in a tree that a later operation could depend on.
func shape(s *Snapshot) string {
	var b strings.Builder
	var visit func(p *page)
	visit = func(p *page) {
		b.Write(appendFloats([]byte{'(', byte(p.level)}, p.centre))
		for row := range p.items.n {
			id, _ := p.id(row)
			b.WriteString(id + " ")
		}
		for col := range p.storedKidWidth() {
			b.Write(appendFloats(nil, p.kids.column(col)))
		}
		for row := range p.kids.n {
			visit(must(p.child(row)))
		}
		b.WriteByte(')')
	}
	visit(s.root)
	return b.String()
}

// A terrain is a way of drawing coordinates.
type terrain string

const (
	uniform terrain = "uniform"
	grid    terrain = "grid"  // few values, so ties and piles
	flat    terrain = "flat"  // no volume
	huge    terrain = "huge"  // sides and areas overflow
	tiny    terrain = "tiny"  // areas and squares underflow
	mixed   terrain = "mixed" // all magnitudes at once
	globe   terrain = "globe" // crowded at the poles and the antimeridian
)

// A source makes random items and queries.
type source struct {
	*rand.Rand
	terrain terrain
	dims    int
	boxes   bool
	made    int
}

func newSource(seed uint64, kind terrain, dims int, boxes bool) *source {
	return &source{Rand: rand.New(rand.NewPCG(seed, 1)), terrain: kind, dims: dims, boxes: boxes}
}

func (s *source) coordinate(d int) float64 {
	x := float64(2*s.Float64()) - 1
	switch s.terrain {
	case grid:
		return float64(s.IntN(3))
	case flat:
		if d != s.dims/2 {
			return 7
		}
	case huge:
		return x * math.MaxFloat64
	case tiny:
		return x * 1e-300
	case mixed:
		return math.Ldexp(x, 300*(s.IntN(7)-3))
	case globe:
		edge := []float64{180, 90}[d]
		return edge * []float64{x, x, math.Copysign(1, x), math.Copysign(1-math.Abs(x)/1e6, x), x / 1e3}[s.IntN(5)]
	}
	return x
}

func (s *source) point() []float64 {
	p := make([]float64, s.dims)
	for d := range p {
		p[d] = s.coordinate(d)
	}
	return p
}

// box returns a box that reaches the given share of the way from one random point to another.
func (s *source) box(share float64) Box {
	b := Box{s.point(), s.point()}
	for d, x := range b.Min {
		y := b.Max[d]
		y = max(min(x, y), min(float64(x*(1-share))+float64(y*share), max(x, y)))
		b.Min[d], b.Max[d] = min(x, y), max(x, y)
	}
	return b
}

const testMeasures = 2

func (s *source) item() Item {
	s.made++
	it := Item{ID: fmt.Sprint("i", s.made), Box: Point(s.point()...), Measures: []float64{float64(s.IntN(20)), float64(s.IntN(1000)) / 10}}
	if s.boxes && s.IntN(2) == 0 {
		it.Box = s.box([]float64{0.02, 0.02, 0.2, 1}[s.IntN(4)])
	}
	if s.IntN(4) == 0 {
		it.Measures[1] = math.NaN()
	}
	it.Data = []byte(strings.Repeat(it.ID, s.IntN(3)))
	if s.IntN(30) == 0 {
		it.Data = []byte(strings.Repeat(it.ID, maxInline))
	}
	return it
}

// successor returns an item to replace old by. It mostly has the same id and measures, and lies nearby.
func (s *source) successor(old Item) Item {
	it := s.item()
	if s.IntN(10) > 0 {
		it.ID = old.ID
	}
	if s.IntN(3) > 0 {
		it.Measures = old.Measures
	}
	share := []float64{0, 0.001, 0.01, 0.1, 1}[s.IntN(5)]
	between := func(x, y float64) float64 {
		return max(min(x, y), min(float64(x*(1-share))+float64(y*share), max(x, y)))
	}
	box := cube(s.dims, 0, 0)
	for d := range s.dims {
		box.Min[d] = between(old.Box.Min[d], it.Box.Min[d])
		box.Max[d] = max(box.Min[d], between(old.Box.Max[d], it.Box.Max[d]))
	}
	it.Box = box
	return it
}

func (s *source) items(n int) []Item {
	items := make([]Item, n)
	for i := range items {
		items[i] = s.item()
	}
	return items
}

func (s *source) options(v Variant, capacity int) Options {
	return Options{Dimensions: s.dims, Measures: testMeasures, Variant: v, Capacity: capacity, Extent: cube(s.dims, -1, 1)}
}

func cube(dims int, lo, hi float64) Box {
	return Box{slices.Repeat([]float64{lo}, dims), slices.Repeat([]float64{hi}, dims)}
}

func inserted(o Options, items []Item) *Tree {
	tree := must(New(o))
	for _, it := range items {
		must(0, tree.Insert(it))
	}
	return tree
}
