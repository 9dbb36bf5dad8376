package httpapi

import (
	"encoding/json"
	"math"
	"net/http"
	"strconv"
	"time"

	"github.com/orthant-db/orthant/internal/base/fault"
)

const (
	noRoute     fault.Code = "route_not_found"
	wrongMethod fault.Code = "method_not_allowed"
)

var statuses = map[fault.Code]int{
	fault.BadRequest:         http.StatusBadRequest,
	fault.NoCollection:       http.StatusNotFound,
	fault.NoObject:           http.StatusNotFound,
	fault.NoNode:             http.StatusNotFound,
	noRoute:                  http.StatusNotFound,
	wrongMethod:              http.StatusMethodNotAllowed,
	fault.Conflict:           http.StatusConflict,
	fault.PreconditionFailed: http.StatusPreconditionFailed,
	fault.TooLarge:           http.StatusRequestEntityTooLarge,
	fault.Overloaded:         http.StatusTooManyRequests,
	fault.Corrupt:            http.StatusInternalServerError,
	fault.Internal:           http.StatusInternalServerError,
	fault.Unavailable:        http.StatusServiceUnavailable,
	fault.Unknown:            http.StatusGatewayTimeout,
}

// A problem is an error as RFC 9457 has it.
type problem struct {
	Type   string     `json:"type"`
	Title  string     `json:"title"`
	Status int        `json:"status"`
	Code   fault.Code `json:"code"`
	Detail string     `json:"detail"`
	// A bulk write that stopped also says how far it got.
	*loadReport
}

func problemOf(err error) *problem {
	e := fault.From(err)
	if statuses[e.Code] == 0 { // a code for use inside the cluster; those all mean that nothing was written
		e.Code = fault.Unavailable
	}
	status := statuses[e.Code]
	return &problem{Type: "about:blank", Title: http.StatusText(status), Status: status, Code: e.Code, Detail: e.Detail}
}

func (p *problem) write(w http.ResponseWriter, r *http.Request) {
	if p.Status == http.StatusTooManyRequests || p.Status == http.StatusServiceUnavailable {
		w.Header().Set("Retry-After", "1")
	}
	body, _ := json.Marshal(p) // it holds only strings and integers
	write(w, p.Status, "application/problem+json", body)
	limit := int64(math.MaxInt64) // a bulk write's body has none
	if p.Code == fault.TooLarge {
		limit = maxDiscarded
	}
	linger(w, r, limit)
}

// smallAnswer is about what a socket takes without waiting for the client.
const smallAnswer = 32 << 10

func write(w http.ResponseWriter, status int, contentType string, body []byte) {
	body = append(body, '\n')
	w.Header()["Content-Type"] = []string{contentType}
	w.Header()["Content-Length"] = []string{strconv.Itoa(len(body))}
	w.WriteHeader(status)
	if len(body) <= smallAnswer {
		_, _ = w.Write(body) // a client that has gone needs no answer
		return
	}
	if writePiece(w, body) == nil {
		_ = http.NewResponseController(w).SetWriteDeadline(time.Time{})
	}
}

func writeJSON(w http.ResponseWriter, status int, body []byte) {
	write(w, status, "application/json", body)
}

// answer writes a value by reflection, for routes where speed does not matter.
func answer[T any](c *call, status int, v T) error {
	body, err := json.Marshal(v)
	if err == nil {
		writeJSON(c.w, status, body)
	}
	return err
}
