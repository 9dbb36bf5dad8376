package httpapi

import (
	"bytes"
	"compress/gzip"
	"errors"
	"io"
	"net/http"
	"strings"
	"time"

	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/model/object"
	"github.com/orthant-db/orthant/internal/router"
)

const (
	// MaxBody is the size, unpacked, of any request body but a bulk write's.
	MaxBody = object.MaxBytes
	// firstBuffer is how much of a declared length is believed before any of it has arrived.
	firstBuffer = 16 << 10
	// maxDiscarded is how much of a body that is too large is read after its refusal. Discarding that much
	// costs less than writing the largest object.
	maxDiscarded = 8 * MaxBody
	// stallTimeout is how long a client may send or take nothing in the middle of a request.
	stallTimeout = time.Minute
	// lingerTimeout is how long a client may go on sending a request that has been refused.
	lingerTimeout = 30 * time.Second
)

// stream returns the request's body, unpacked.
func (c *call) stream() (io.Reader, error) {
	body := &stallReader{c.Body, http.NewResponseController(c.w)}
	switch encoding := strings.ToLower(c.Header.Get("Content-Encoding")); encoding {
	case "", "identity":
		return body, nil
	case "gzip", "x-gzip":
		unpacked, err := gzip.NewReader(body)
		if err != nil {
			return nil, fault.Invalid("Content-Encoding: the body is not gzip: %v", err)
		}
		return unpacked, nil
	default:
		return nil, fault.Invalid("Content-Encoding: %q is not supported; use gzip or none", encoding)
	}
}

// A stallReader waits for a slow client, but fails once it has sent nothing for stallTimeout.
type stallReader struct {
	body    io.Reader
	control *http.ResponseController
}

func (r *stallReader) Read(p []byte) (int, error) {
	_ = r.control.SetReadDeadline(time.Now().Add(stallTimeout))
	n, err := r.body.Read(p)
	if err == nil || errors.Is(err, io.EOF) {
		_ = r.control.SetReadDeadline(time.Time{}) // or net/http would take the expired deadline for a disconnection
	}
	return n, err
}

// body reads the whole of a request's body. The call is charged for it, and for what is parsed from it.
func (c *call) body() ([]byte, error) {
	if c.ContentLength > MaxBody {
		return nil, errBodyTooLarge
	}
	r, err := c.stream()
	if err != nil {
		return nil, err
	}
	arriving := c.api.budgets.NewAccount(c.api.budgets.Bodies)
	defer arriving.Close()
	body, err := c.readAll(r, arriving.NewCharge())
	if err != nil {
		return nil, err
	}
	return body, arriving.UseElsewhere(c.ctx, c.account.NewCharge(), int64(cap(body))+parsingBytes(body))
}

// readAll takes memory as the bytes arrive: a declared length may be untrue, or that of the packed body.
func (c *call) readAll(r io.Reader, memory *router.Charge) ([]byte, error) {
	// The one byte more lets the last read find the end of the body, or that it is too large.
	body := make([]byte, 0, min(max(c.ContentLength, 0), firstBuffer)+1)
	for {
		if len(body) == cap(body) {
			size := min(max(2*len(body), 512), MaxBody+1)
			if int64(len(body)) <= c.ContentLength && c.ContentLength < 2*int64(size) {
				size = int(c.ContentLength) + 1
			}
			if err := memory.Set(c.ctx, int64(size)); err != nil {
				return nil, err
			}
			body = append(make([]byte, 0, size), body...)
		}
		n, err := r.Read(body[len(body):cap(body)])
		body = body[:len(body)+n]
		switch {
		case len(body) > MaxBody:
			return nil, errBodyTooLarge
		case errors.Is(err, io.EOF):
			return body, nil
		case err != nil:
			return nil, fault.Invalid("the body could not be read: %v", err)
		}
	}
}

// largestGeometry is the memory to parse a geometry that is at the limits of vertices and parts.
const largestGeometry = 256 << 20

// parsingBytes returns the most memory that is needed to parse JSON and to send it on to the nodes.
//
// Properties are only copied: into an object, a write and a call. But each element of a list, be it as short
// as "0,", may become a coordinate or an operand, in a slice that is still growing.
func parsingBytes(text []byte) int64 {
	const copies, elementBytes = 3, 64
	elements := int64(bytes.Count(text, []byte{','}))
	return copies*int64(len(text)) + min(elements*elementBytes, largestGeometry)
}

// compute runs fn, which must not wait for anything, in a processor slot if the call is heavy.
func compute[T any](c *call, fn func() (T, error)) (result T, err error) {
	err = c.account.Compute(c.ctx, func() (err error) {
		result, err = fn()
		return err
	})
	return result, err
}

// linger sends the answer and then discards up to limit bytes of the rest of the request. Many clients read
// nothing until they have sent everything, and would see a broken pipe in place of the answer.
func linger(w http.ResponseWriter, r *http.Request, limit int64) {
	if r.ContentLength == 0 || r.Context().Err() != nil { // a client that has stalled or left gets no more time
		return
	}
	control := http.NewResponseController(w)
	if control.SetReadDeadline(time.Now().Add(lingerTimeout)) == nil && control.Flush() == nil {
		_, _ = io.CopyN(io.Discard, r.Body, limit) // net/http has already chosen to close a connection with much unread
	}
}

var errBodyTooLarge = fault.New(fault.TooLarge, "the body is past the limit of %d MiB; many objects go to the bulk route, which has none", MaxBody>>20)
