package httpapi

import (
	"net/http"
	"time"
)

const ndjson = "application/x-ndjson"

// streamLines answers with a line for each value that produce emits. An error before the first line
// is an ordinary problem. One after it aborts the connection, so that no client takes a part for the whole.
func streamLines[T any](c *call, appendLine func([]byte, T) []byte, produce func(emit func([]T) error) error) error {
	control := http.NewResponseController(c.w)
	started := false
	defer control.SetWriteDeadline(time.Time{}) //nolint:errcheck // the connection is gone if it fails
	c.w.Header().Set("Content-Type", ndjson)
	p := printer{account: c.account, send: func(piece []byte) error {
		started = true
		return writePiece(c.w, piece)
	}}
	err := produce(func(values []T) error {
		err := p.list(c.ctx, len(values), "", func(dst []byte, i int) []byte { return append(appendLine(dst, values[i]), '\n') })
		if err == nil && len(p.text) > 0 {
			err = p.flush()
		}
		if err != nil {
			return err
		}
		if !started {
			return nil
		}
		// A flush also makes the answer chunked, so a client sees an abort by the missing last chunk.
		return control.Flush()
	})
	if err != nil && started {
		c.api.log.Info("aborted a stream", "route", c.route.Pattern, "error", err)
		panic(http.ErrAbortHandler)
	}
	return err
}
