package store

const batchBytes = 4 << 20

// A Batch makes any number of writes durable in order, in transactions of bounded size. A crash
// keeps a prefix of them.
type Batch struct {
	db     *DB
	writes []Write
	bytes  int
}

// NewBatch returns an empty batch.
func (db *DB) NewBatch() *Batch { return &Batch{db: db} }

// Add queues a write, first committing what is queued if there is no room for it.
func (b *Batch) Add(w Write) error {
	cost := Cost(len(w.Key), len(w.Value))
	if b.bytes+cost > batchBytes {
		if err := b.Commit(); err != nil {
			return err
		}
	}
	b.writes, b.bytes = append(b.writes, w), b.bytes+cost
	return nil
}

// Commit commits what is queued and then, atomically, the final writes.
func (b *Batch) Commit(final ...Write) error {
	writes, bytes := b.writes, b.bytes
	b.writes, b.bytes = nil, 0
	for _, w := range final {
		bytes += Cost(len(w.Key), len(w.Value))
	}
	if bytes <= AtomicBytes {
		return b.db.Commit(append(writes, final...)...)
	}
	if err := b.db.Commit(writes...); err != nil {
		return err
	}
	return b.db.Commit(final...)
}
