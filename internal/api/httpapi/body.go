package httpapi

import (
	"compress/gzip"
	"errors"
	"io"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/model/object"
)

const (
	// MaxBody is the size, unpacked, of any request body but a bulk write's.
	MaxBody = object.MaxBytes
	// maxBuffered is the size of all such bodies that a router holds at once.
	maxBuffered = 1 << 30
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

// body reads the whole of a request's body.
func (c *call) body() ([]byte, error) {
	if c.ContentLength > MaxBody {
		return nil, errBodyTooLarge
	}
	r, err := c.stream()
	if err != nil {
		return nil, err
	}
	// A declared length is believed only so far: memory is taken as the bytes arrive.
	body := make([]byte, 0, min(max(c.ContentLength, 0), 64<<10)+1)
	for {
		if len(body) == cap(body) {
			more := min(max(len(body), 512), MaxBody+1-len(body))
			c.held += int64(more)
			if c.api.buffered.Add(int64(more)) > maxBuffered {
				return nil, fault.New(fault.Overloaded, "the router holds %d MiB of request bodies, its limit: try again", maxBuffered>>20)
			}
			body = slices.Grow(body, more)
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

// releaseBody stops counting the call's body against maxBuffered.
func (c *call) releaseBody() {
	c.api.buffered.Add(-c.held)
	c.held = 0
}

// linger sends the answer and then discards the rest of the request. Many clients read nothing until
// they have sent everything, and would see a broken pipe in place of the answer.
func linger(w http.ResponseWriter, r *http.Request) {
	control := http.NewResponseController(w)
	if r.ContentLength != 0 && control.SetReadDeadline(time.Now().Add(lingerTimeout)) == nil && control.Flush() == nil {
		_, _ = io.Copy(io.Discard, r.Body) // net/http has already chosen to close a connection with much unread
	}
}

var errBodyTooLarge = fault.New(fault.TooLarge, "the body is past the limit of %d MiB; many objects go to the bulk route, which has none", MaxBody>>20)
