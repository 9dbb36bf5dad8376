package httpapi

import (
	"errors"
	"io"
	"net/http"

	"github.com/orthant-db/orthant/internal/formats"
	"github.com/orthant-db/orthant/internal/router"
)

// maxRowErrors is how many rejected rows an answer names.
const maxRowErrors = 100

type loadReport struct {
	Written  int64               `json:"written"`
	Rejected int64               `json:"rejected"`
	Errors   []*formats.RowError `json:"errors"`
}

func loadObjects(c *call) error {
	format, err := formats.ByContentType(c.Header.Get("Content-Type"))
	if err != nil {
		return err
	}
	return c.within(0, func() error {
		collection, err := c.api.router.Current(c.ctx, c.PathValue("name"))
		if err != nil {
			return err
		}
		body, err := c.stream()
		if err != nil {
			return err
		}
		report, err := load(formats.NewReader(format, collection.Definition, body), collection.Load(c.ctx))
		switch {
		case err != nil:
			p := c.problem(err)
			p.loadReport = report
			p.write(c.w, c.Request)
			return nil
		case report.Rejected > 0:
			return answer(c, http.StatusUnprocessableEntity, report)
		}
		return answer(c, http.StatusOK, report)
	})
}

func load(rows *formats.Reader, loader *router.Loader) (*loadReport, error) {
	report := &loadReport{Errors: []*formats.RowError{}}
	var broken error
	for broken == nil {
		it, err := rows.Next()
		if err == nil {
			if !loader.Add(it) {
				break
			}
		} else if bad, ok := errors.AsType[*formats.RowError](err); !ok {
			broken = err
		} else if report.Rejected++; len(report.Errors) < maxRowErrors {
			report.Errors = append(report.Errors, bad)
		}
	}
	var err error
	if report.Written, err = loader.Close(); err == nil && !errors.Is(broken, io.EOF) {
		err = broken
	}
	return report, err
}
