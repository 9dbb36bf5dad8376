package httpapi

import (
	"context"
	"io"

	"github.com/orthant-db/orthant/internal/base/admit"
	"github.com/orthant-db/orthant/internal/model/object"
	"github.com/orthant-db/orthant/internal/router"
)

const (
	// readerCopies is how often a reader holds the text that it has taken in: in a buffer that is growing,
	// and as rows that wait for their ids.
	readerCopies = 3
	// longRow is more than a reader looks ahead. Only past it is a row charged for what its geometry may expand to.
	longRow = 5 << 20
	// geometryFactor is that expansion: the 6 bytes "[0,0]," become a vertex in a growing slice, and then in a shape.
	geometryFactor = 16
)

// A loadMeter charges for the reading side of a bulk write. The router's loader charges for the objects
// that it has queued.
//
// A long load parses in a processor slot, which it gives up whenever it reads from the client or waits.
type loadMeter struct {
	ctx     context.Context
	body    io.Reader
	account *router.Account
	memory  *router.Charge
	slot    *admit.Claim

	// total is all the text so far, and ahead is that since the last row. The reader drops the buffers that
	// it grew for a row, so only ahead is charged for.
	total, ahead int64
	begun        bool // whether a row has ended
}

func (c *call) newLoadMeter(body io.Reader) *loadMeter {
	budgets := c.api.budgets
	account := budgets.NewAccount(budgets.Bodies)
	return &loadMeter{ctx: c.ctx, body: body, account: account, memory: account.NewCharge(), slot: budgets.Processors.Claim()}
}

// Read reads the body, which may take as long as the client likes.
func (m *loadMeter) Read(p []byte) (int, error) {
	m.slot.Release()
	return m.body.Read(p)
}

// onRead charges for n more bytes of text, and waits for a turn to parse them.
func (m *loadMeter) onRead(n int) error {
	m.slot.Release() // packed text can yield much without a Read
	m.total += int64(n)
	m.ahead = min(m.ahead+int64(n), object.MaxBytes) // the rest of a longer row is skipped
	size := readerCopies * m.ahead
	if m.ahead > longRow {
		size += min(geometryFactor*m.ahead, largestGeometry)
	}
	if err := m.charge(size); err != nil {
		return err
	}
	if m.total <= router.HeavyBytes {
		return nil
	}
	return m.slot.Grow(m.ctx, 1)
}

func (m *loadMeter) charge(size int64) error {
	if !m.begun {
		return m.memory.Set(m.ctx, size)
	}
	// Never shrinking to nothing keeps the load's turn, ahead of bodies that have not begun.
	size = max(size, pieceBytes)
	return router.Outwait(m.ctx, func() error { return m.memory.Set(m.ctx, size) })
}

func (m *loadMeter) endRow() {
	m.ahead = 0
	m.begun = true
}

// close may be called twice.
func (m *loadMeter) close() {
	m.slot.Release()
	m.account.Close()
}
