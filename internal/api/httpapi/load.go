package httpapi

import (
	"cmp"
	"errors"
	"io"
	"net/http"
	"net/url"

	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/model/formats"
	"github.com/orthant-db/orthant/internal/router"
)

// maxRowErrors is how many rejected rows an answer names.
const maxRowErrors = 100

type loadReport struct {
	Written  int64               `json:"written"`
	Rejected int64               `json:"rejected"`
	Errors   []*formats.RowError `json:"errors"`
	// Notes tell what was assumed about the file.
	Notes []string `json:"notes,omitempty"`
}

// loadOptions takes the file's options out of the URL, and leaves the timeout there.
func loadOptions(c *call) (formats.Format, formats.Options, error) {
	format, charset, err := formats.ByContentType(c.Header.Get("Content-Type"))
	if err != nil {
		return "", formats.Options{}, err
	}
	parameters, err := url.ParseQuery(c.URL.RawQuery)
	if err != nil {
		return "", formats.Options{}, fault.Invalid("the URL's parameters cannot be read (%v); write a semicolon as %%3B", err)
	}
	c.Request = c.Clone(c.ctx)
	c.URL.RawQuery = url.Values{"timeout": parameters["timeout"]}.Encode()
	parameters.Del("timeout")
	opts, err := formats.ParseOptions(parameters)
	opts.Encoding = cmp.Or(opts.Encoding, charset)
	return format, opts, err
}

func loadObjects(c *call) error {
	format, opts, err := loadOptions(c)
	if err != nil {
		return err
	}
	return c.within(0, func() error {
		collection, err := c.api.router.Current(c.ctx, c.name)
		if err != nil {
			return err
		}
		body, err := c.stream()
		if err != nil {
			return err
		}
		report, err := c.load(collection, format, opts, body)
		switch {
		case err != nil:
			p := problemOf(err)
			p.loadReport = report
			p.write(c.w, c.Request)
			return nil
		case report.Rejected > 0:
			return answer(c, http.StatusUnprocessableEntity, report)
		}
		return answer(c, http.StatusOK, report)
	})
}

// load writes the rows until they end, the file cannot be read, or the loader fails. It reports how far
// it got in each case.
func (c *call) load(collection *router.Collection, format formats.Format, opts formats.Options, body io.Reader) (*loadReport, error) {
	meter := c.newLoadMeter(body)
	defer meter.close()
	rows := formats.NewReader(format, collection.Definition, opts, meter)
	rows.OnRead(meter.onRead)
	loader := collection.Load(c.ctx)
	loader.BeforeWait = meter.slot.Release
	report := &loadReport{Errors: []*formats.RowError{}}
	readErr := addRows(rows, meter, loader, report)
	meter.close()
	report.Notes = rows.Notes()
	written, writeErr := loader.Close()
	report.Written = written
	if written > 0 && fault.CodeOf(readErr) == fault.Overloaded { // which would promise that nothing was written
		readErr = fault.New(fault.Unknown, "the load stopped part of the way; it is safe to repeat: %w", readErr)
	}
	return report, cmp.Or(writeErr, readErr)
}

// addRows hands the good rows to the loader, and counts the bad ones in the report.
func addRows(rows *formats.Reader, meter *loadMeter, loader *router.Loader, report *loadReport) error {
	for {
		it, err := rows.Next()
		meter.endRow()
		if err == nil {
			if !loader.Add(it) {
				return nil // closing the loader says why
			}
			continue
		}
		bad, isRow := errors.AsType[*formats.RowError](err)
		switch {
		case isRow:
			report.Rejected++
			if len(report.Errors) < maxRowErrors {
				report.Errors = append(report.Errors, bad)
			}
		case errors.Is(err, io.EOF):
			return nil
		default:
			return err
		}
	}
}
