package ids

import "slices"

// A Snapshot is a table at one instant.
type Snapshot struct {
	table           *Table
	runs            []*run
	writing, recent *memory
}

// Snapshot returns the present state, which must be released.
func (t *Table) Snapshot() *Snapshot {
	t.mu.Lock()
	defer t.mu.Unlock()
	s := &Snapshot{table: t, runs: t.runs, writing: t.writing, recent: t.recent.clone()}
	t.readers[s]++
	return s
}

// reads reports whether any snapshot has a run.
func (t *Table) reads(extent Extent) bool {
	for s := range t.readers {
		if slices.ContainsFunc(s.runs, func(r *run) bool { return r.First == extent.First }) {
			return true
		}
	}
	return false
}

// Retain returns the same state with a life of its own, which must be released too.
func (s *Snapshot) Retain() *Snapshot {
	s.table.mu.Lock()
	defer s.table.mu.Unlock()
	s.table.readers[s]++
	return s
}

// Release lets the runs that only this snapshot reaches be deleted.
func (s *Snapshot) Release() {
	s.table.mu.Lock()
	defer s.table.mu.Unlock()
	s.table.readers[s]--
	if s.table.readers[s] == 0 {
		delete(s.table.readers, s)
	}
}

func (s *Snapshot) merge(first, last uint64, emit func(*entry) error) error {
	sources := sourcesOf(s.table, s.runs, first, s.writing.sorted(), s.recent.sorted())
	return merge(sources, first, last, false, emit)
}

// Each calls fn for each id whose hash is from first to last, in the order of the hashes.
func (s *Snapshot) Each(first, last uint64, fn func(id, value []byte) error) error {
	return s.merge(first, last, func(e *entry) error { return fn(e.id, e.value) })
}

// Copy passes add the pages of a new table of the ids whose hashes are from first to last. It returns
// that table's state, and how many ids it has.
func (s *Snapshot) Copy(first, last uint64, add func(key, value []byte) error) (State, int, error) {
	w := runWriter{add: add}
	if err := s.merge(first, last, w.put); err != nil {
		return State{}, 0, err
	}
	r, err := w.finish()
	if err != nil || r.Count == 0 {
		return State{}, 0, err
	}
	return State{Runs: []Extent{r.Extent}, Next: r.end()}, r.Count, nil
}
