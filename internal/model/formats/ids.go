package formats

import (
	"fmt"
	"strconv"

	"github.com/cespare/xxhash/v2"

	"github.com/orthant-db/orthant/internal/model/object"
	"github.com/orthant-db/orthant/rtrees"
)

// A block ends when it reaches either limit. The limits decide the generated ids and so can never change:
// a file that was imported again would get new ids, and each of its objects would be stored twice.
const (
	blockRows  = 16384
	blockBytes = 4 << 20
)

// A namer gives ids to rows that have none: a fingerprint of the file, and the number of the row. So equal
// rows are distinct, a file gets the same ids each time, and another file gets others.
//
// Rows cannot wait for the end of a stream, so they are named a block at a time, and the fingerprint covers
// all rows up to the end of that block. It is taken from the objects, and so is the same however the file was saved.
type namer struct {
	sum     *xxhash.Digest
	scratch []byte
	block   []row
	bytes   int
}

// A row is an object or the reason why there is none.
type row struct {
	number int
	item   rtrees.Item
	bad    *RowError
}

// add queues a row, and reports whether the block is full.
func (n *namer) add(r row) (full bool) {
	if n.sum == nil {
		n.sum = xxhash.New()
	}
	n.block = append(n.block, r)
	if r.bad != nil {
		n.scratch = append(n.scratch[:0], '!')
	} else {
		n.scratch = object.AppendFields(emptied(n.scratch), r.item) // the API's form, since the stored form may change
	}
	_, _ = n.sum.Write(n.scratch) // a hash cannot fail
	n.bytes += len(n.scratch)
	return len(n.block) == blockRows || n.bytes >= blockBytes
}

// close returns the block with its ids. It is valid until the next add.
func (n *namer) close() []row {
	block := n.block
	prefix := fmt.Appendf(nil, "%016x-", n.sum.Sum64())
	n.scratch = emptied(n.scratch)
	for i := range block {
		if r := &block[i]; r.bad == nil && r.item.ID == "" {
			r.item.ID = string(strconv.AppendInt(prefix, int64(r.number), 10))
		}
	}
	n.block, n.bytes = block[:0], 0
	return block
}
