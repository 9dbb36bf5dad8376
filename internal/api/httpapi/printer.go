package httpapi

import (
	"context"
	"net/http"
	"sync"
	"time"

	"github.com/orthant-db/orthant/internal/router"
)

// pieceBytes is how much text is made before it is sent.
const pieceBytes = 64 << 10

// A printer makes the text of an answer a piece at a time, so that a large answer is never in memory as
// text too. It holds a processor slot while it fills a piece, but not while it passes one on.
type printer struct {
	account *router.Account
	// send must not keep the piece.
	send func(piece []byte) error
	// text is what has not been sent yet.
	text []byte
}

// list appends n elements, with a separator between them.
func (p *printer) list(ctx context.Context, n int, separator string, appendElement func(dst []byte, i int) []byte) error {
	for i := 0; i < n; {
		err := p.account.Compute(ctx, func() error {
			for ; i < n && len(p.text) < pieceBytes; i++ {
				if i > 0 {
					p.text = append(p.text, separator...)
				}
				p.text = appendElement(p.text, i)
			}
			return nil
		})
		if err == nil && len(p.text) >= pieceBytes {
			err = p.flush()
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// add appends text that is ready. A whole piece is sent without a copy.
func (p *printer) add(text []byte) error {
	if len(p.text)+len(text) < pieceBytes {
		p.text = append(p.text, text...)
		return nil
	}
	if err := p.flush(); err != nil {
		return err
	}
	return p.send(text)
}

// flush sends the text so far.
func (p *printer) flush() error {
	err := p.send(p.text)
	p.text = p.text[:0]
	if cap(p.text) > 8*pieceBytes { // it grew for a large object
		p.text = nil
	}
	return err
}

var buffers = sync.Pool{New: func() any { return new([]byte) }}

// print answers with status 200 and the text that fill makes. An answer of less than a piece has a
// Content-Length, and a larger one is chunked.
//
// fill gets a context that has no timeout, since a client may take its time over an answer that is ready.
func (c *call) print(contentType string, fill func(context.Context, *printer) error) {
	buffer := buffers.Get().(*[]byte)
	defer buffers.Put(buffer)
	started := false
	p := printer{account: c.account, text: (*buffer)[:0], send: func(piece []byte) error {
		if !started {
			started = true
			c.w.Header().Set("Content-Type", contentType)
		}
		return writePiece(c.w, piece)
	}}
	err := fill(c.Context(), &p)
	switch {
	case err == nil && !started:
		write(c.w, http.StatusOK, contentType, p.text)
	case err == nil:
		p.text = append(p.text, '\n')
		err = p.flush()
		_ = http.NewResponseController(c.w).SetWriteDeadline(time.Time{})
	}
	*buffer = p.text
	if err != nil { // the client has gone, or takes nothing
		panic(http.ErrAbortHandler)
	}
}

// writePiece writes a part of an answer. A client that takes nothing must not hold the rest in memory for ever.
func writePiece(w http.ResponseWriter, text []byte) error {
	control := http.NewResponseController(w)
	for len(text) > 0 {
		n := min(len(text), 4*pieceBytes)
		_ = control.SetWriteDeadline(time.Now().Add(stallTimeout))
		if _, err := w.Write(text[:n]); err != nil {
			return err
		}
		text = text[n:]
	}
	return nil
}
