package client

import (
	"cmp"
	"context"
	"errors"
	"io"
	"iter"
	"net/http"
	"net/url"
	"sync/atomic"
)

// The content types of a [File].
const (
	NDJSON  = "application/x-ndjson"
	GeoJSON = "application/geo+json"
	CSV     = "text/csv"
	TSV     = "text/tab-separated-values"
)

// A File is a stream of objects, of any size.
type File struct {
	Body        io.Reader
	ContentType string
	// Gzipped says that Body is compressed.
	Gzipped bool
	// Parameters are those of the bulk route, such as the names of columns.
	Parameters url.Values
}

// A Report tells what became of the rows of a bulk write.
type Report struct {
	Written  int64 `json:"written"`
	Rejected int64 `json:"rejected"`
	// Errors has the first of the rejected rows.
	Errors []RowError `json:"errors"`
	// Notes tell people what the router assumed about the file, such as its encoding.
	Notes []string `json:"notes,omitempty"`
}

// A RowError is why a row was rejected. Lines count from 1.
type RowError struct {
	Line    int    `json:"line"`
	Message string `json:"message"`
}

// Load writes the objects of a file. Rejected rows are no error: look at the report. Of two rows with one id the later wins.
//
// A load is not atomic. With [ErrOutcomeUnknown] any of its rows may have been written, and with another
// error those that the report counts. It goes to another router only if nothing of the file has been read.
func (c *Collection) Load(ctx context.Context, f File) (Report, error) {
	r := request{method: http.MethodPost, path: c.path + "/objects", parameters: f.Parameters, upload: &upload{body: f.Body}, writes: true}
	r.header = http.Header{"Content-Type": {f.ContentType}}
	if f.Gzipped {
		r.header.Set("Content-Encoding", "gzip")
	}
	report, err := call[Report](ctx, c.client, r)
	if e, ok := errors.AsType[*Error](err); ok {
		report = e.report
		if e.Status == http.StatusUnprocessableEntity && report.Rejected > 0 {
			err = nil
		}
	}
	return report, err
}

// PutAll streams objects as [Collection.Load] does a file, whose lines are the objects in order.
// An object that cannot be put into JSON ends the stream, after those before it are written.
func (c *Collection) PutAll(ctx context.Context, objects iter.Seq[Object]) (Report, error) {
	body, pipe := io.Pipe()
	encoded := make(chan error)
	go func() {
		var lines jsonBuffer
		var err error
		for o := range objects {
			if err = lines.encode(o); err != nil {
				break
			}
			if len(lines) >= 32<<10 {
				if _, err = pipe.Write(lines); err != nil {
					break
				}
				lines = lines[:0]
			}
		}
		_, _ = pipe.Write(lines) // it fails only if the load has, which says why
		pipe.Close()
		encoded <- err
	}()
	report, err := c.Load(ctx, File{Body: body, ContentType: NDJSON})
	body.Close()
	return report, cmp.Or(err, <-encoded)
}

// An upload lends a body to one attempt after another. net/http may go on reading after an attempt has failed.
type upload struct {
	body io.Reader
	loan *loan
}

// A loan is one attempt's use of the body.
type loan struct {
	body           io.Reader
	touched, ended atomic.Bool
}

func (u *upload) attach() io.Reader {
	u.loan = &loan{body: u.body}
	return u.loan
}

// detach ends the loan, and reports whether the body can be sent again.
func (u *upload) detach() (untouched bool) {
	if u == nil || u.loan == nil {
		return true
	}
	u.loan.ended.Store(true)
	return !u.loan.touched.Load()
}

func (l *loan) Read(p []byte) (int, error) {
	// In this order, and the reverse in detach, so a read is either seen by detach or refused.
	l.touched.Store(true)
	if l.ended.Load() {
		return 0, io.ErrClosedPipe
	}
	return l.body.Read(p)
}
