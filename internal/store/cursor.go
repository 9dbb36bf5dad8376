package store

import (
	"bytes"
	"cmp"
	"errors"
	"math"

	"github.com/dgraph-io/badger/v4"

	"github.com/orthant-db/orthant/internal/base/fault"
)

// A Cursor walks records in key order. It sees the commits that ended before it was made and none
// that began later.
type Cursor struct {
	db      *DB
	check   func(error) error // hears of each error
	txn     *badger.Txn
	it      *badger.Iterator
	started bool
	strip   int   // bytes of a space's prefix, which Key leaves out
	broken  error // set if damage made the iterator panic
}

// Scan returns a cursor before the first record with the prefix whose key is at or after from.
func (db *DB) Scan(prefix, from []byte) *Cursor {
	return db.cursor(badger.IteratorOptions{Prefix: prefix}, from)
}

func (db *DB) cursor(opts badger.IteratorOptions, from []byte) *Cursor {
	defer db.recoverFault(catchFaults())
	txn := db.badger.NewTransactionAt(db.clock.Load(), false)
	c := &Cursor{db: db, check: func(err error) error { return err }, txn: txn, it: txn.NewIterator(opts)}
	c.step(func() { c.it.Seek(from) })
	return c
}

// step advances the iterator, which may panic on a damaged block.
func (c *Cursor) step(advance func()) {
	defer c.db.recoverDamage(catchFaults(), &c.broken)
	advance()
}

func (c *Cursor) valid() bool { return c.broken == nil && c.it.Valid() }

// Next moves to the next record and reports whether there is one. If not, Err says whether that is the end.
func (c *Cursor) Next() bool {
	if c.started && c.valid() {
		c.step(c.it.Next)
	}
	c.started = true
	return c.valid()
}

// Key returns a copy of the record's key.
func (c *Cursor) Key() []byte { return bytes.Clone(c.it.Item().Key()[c.strip:]) }

// Value returns a checked copy of the record's value.
func (c *Cursor) Value() ([]byte, error) {
	value, err := c.db.follow(c.it.Item())
	return value, c.check(cmp.Or(c.db.Damage(), err))
}

// follow returns an item's value, even from another file: Badger may delete one just as a cursor opens.
func (db *DB) follow(item *badger.Item) ([]byte, error) {
	defer db.recoverFault(catchFaults())
	value, err := valueOf(item)
	if fault.CodeOf(err) != fault.Corrupt {
		return value, err
	}
	value, err = db.get(item.Key(), item.Version())
	if errors.Is(err, ErrNotFound) {
		return nil, fault.New(fault.Unavailable, "record %x was replaced while it was being read", item.Key())
	}
	return value, err
}

// Err returns an error if the cursor may have passed over a record.
func (c *Cursor) Err() error { return c.check(c.db.Damage()) }

// Close releases the cursor.
func (c *Cursor) Close() {
	c.it.Close()
	c.txn.Discard()
}

// Owners returns each n that has a record starting with Key(tag, n).
func (db *DB) Owners(tag byte) []uint64 {
	c := db.Scan(Key(tag), Key(tag))
	defer c.Close()
	var owners []uint64
	for c.valid() {
		n := Number(c.Key(), 0)
		owners = append(owners, n)
		if n == math.MaxUint64 {
			break
		}
		c.step(func() { c.it.Seek(Key(tag, n+1)) })
	}
	return owners
}
