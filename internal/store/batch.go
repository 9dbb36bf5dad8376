package store

const batchBytes = 1 << 20

// A Batch makes any number of writes durable in order, in transactions of bounded size. A crash
// keeps a prefix of them.
type Batch struct {
	db     *DB
	writes []Write
	bytes  int
}

// NewBatch returns an empty batch.
func (db *DB) NewBatch() *Batch { return &Batch{db: db} }

func costOf(writes []Write) (cost int) {
	for _, w := range writes {
		cost += Cost(len(w.Key), len(w.Value))
	}
	return cost
}

// Add queues a few writes for one transaction, first committing what is queued if there is no room.
func (b *Batch) Add(writes ...Write) error {
	cost := costOf(writes)
	if b.bytes+cost > batchBytes {
		if err := b.Commit(); err != nil {
			return err
		}
	}
	b.writes = append(b.writes, writes...)
	b.bytes += cost
	return nil
}

// Commit commits what is queued and then, atomically, the final writes.
func (b *Batch) Commit(final ...Write) error {
	writes := b.writes
	bytes := b.bytes + costOf(final)
	b.writes, b.bytes = nil, 0
	if bytes <= atomicBytes {
		return b.db.Commit(append(writes, final...)...)
	}
	if err := b.db.Commit(writes...); err != nil {
		return err
	}
	return b.db.Commit(final...)
}
