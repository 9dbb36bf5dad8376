package store

import (
	"errors"
	"slices"
	"sync"

	"github.com/orthant-db/orthant/internal/base/fault"
)

// A Space is the part of a database under one prefix: all the records of one replica.
type Space struct {
	db     *DB
	prefix []byte
	// OnDamage, if set before any use, hears of each fault.Corrupt and returns the error to give for it.
	OnDamage func(error) error

	use    sync.RWMutex // held for reading by each operation, so that Close waits for them
	closed bool
}

// Space returns the records under a prefix.
func (db *DB) Space(prefix []byte) *Space { return &Space{db: db, prefix: prefix} }

// Close makes later reads and deletes fail with fault.NoGroup. After it the records may be removed
// without a late reader taking their absence for an answer.
func (s *Space) Close() {
	s.use.Lock()
	defer s.use.Unlock()
	s.closed = true
}

func (s *Space) with(fn func() error) error {
	s.use.RLock()
	defer s.use.RUnlock()
	if s.closed {
		return fault.New(fault.NoGroup, "the replica has closed")
	}
	return s.Check(fn())
}

// Check passes an error on, through OnDamage if it is fault.Corrupt. It is for those who find that
// the records make no sense, such as by missing one.
func (s *Space) Check(err error) error {
	if err == nil || s.OnDamage == nil || errors.Is(err, ErrNotFound) || fault.CodeOf(err) != fault.Corrupt {
		return err
	}
	return s.OnDamage(err)
}

// Qualify turns a write to the space into a write to the database.
func (s *Space) Qualify(w Write) Write {
	return Write{Key: slices.Concat(s.prefix, w.Key), Value: w.Value}
}

// Get returns a record, or ErrNotFound.
func (s *Space) Get(key []byte) (value []byte, err error) {
	err = s.with(func() error {
		value, err = s.db.Get(slices.Concat(s.prefix, key))
		return err
	})
	return value, err
}

// Scan returns a cursor over the records with the prefix, to be closed before the space is.
func (s *Space) Scan(prefix []byte) *Cursor {
	full := slices.Concat(s.prefix, prefix)
	c := s.db.Scan(full, full)
	c.strip = len(s.prefix)
	c.check = s.Check
	return c
}

// Delete deletes the records Key(tag, n) of the given numbers.
func (s *Space) Delete(tag byte, numbers []uint64) error {
	return s.with(func() error {
		batch := s.db.NewBatch()
		for _, n := range numbers {
			if err := batch.Add(s.Qualify(Write{Key: Key(tag, n)})); err != nil {
				return err
			}
		}
		return batch.Commit()
	})
}

// DeleteFrom deletes the records Key(tag, n) for n at or above first.
func (s *Space) DeleteFrom(tag byte, first uint64) error {
	return s.with(func() error {
		return s.db.DeleteFrom(slices.Concat(s.prefix, Key(tag)), slices.Concat(s.prefix, Key(tag, first)))
	})
}

// scrubStride is how much is read with one cursor, which keeps files from being deleted.
const scrubStride = 1 << 20

// scrub reads every record, until it meets damage. After each stride it gives proceed the bytes read,
// and stops if the answer is false.
func (s *Space) scrub(proceed func(bytes int64) bool) {
	from := s.prefix
	for from != nil {
		var bytes int64
		err := s.with(func() (err error) {
			from, bytes, err = s.readStride(from)
			return err
		})
		if err != nil || !proceed(bytes) {
			return
		}
	}
}

// readStride reads about scrubStride bytes. It returns the key at which to go on, or nil at the end.
func (s *Space) readStride(from []byte) (next []byte, bytes int64, err error) {
	cursor := s.db.Scan(s.prefix, from)
	defer cursor.Close()
	for cursor.Next() {
		value, err := cursor.Value()
		if err != nil {
			return nil, bytes, err
		}
		bytes += int64(len(value))
		if bytes >= scrubStride {
			return append(cursor.Key(), 0), bytes, nil
		}
	}
	return nil, bytes, nil
}
