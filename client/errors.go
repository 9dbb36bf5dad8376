package client

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
)

// Kinds of failure, to test for with [errors.Is].
var (
	// ErrOutcomeUnknown is a write that may have taken effect, or may yet.
	ErrOutcomeUnknown = errors.New("outcome unknown")
	// ErrUnavailable is a request that changed nothing, and that may succeed later.
	ErrUnavailable = errors.New("unavailable")
	// ErrNoObject is an id that the collection does not hold.
	ErrNoObject = errors.New("no such object")
	// ErrNoCollection is a collection that does not exist.
	ErrNoCollection = errors.New("no such collection")
	// ErrPreconditionFailed is a write whose [Condition] did not hold.
	ErrPreconditionFailed = errors.New("precondition failed")
)

// An Error is a request that was refused, or that got no whole answer.
type Error struct {
	// Status is the HTTP status, or 0 if there was no whole answer.
	Status int
	// Code is the API's name for the failure, such as "bad_request". It is empty unless a router answered.
	Code   string
	Detail string

	kind, cause error
	report      Report
}

func (e *Error) Error() string { return e.Detail }

// Is reports whether the failure is of one of this package's kinds.
func (e *Error) Is(kind error) bool { return kind == e.kind }

// Unwrap returns the failure of the connection or the context, if that was the cause.
func (e *Error) Unwrap() error { return e.cause }

var kindOfCode = map[string]error{
	"object_not_found":     ErrNoObject,
	"collection_not_found": ErrNoCollection,
	"precondition_failed":  ErrPreconditionFailed,
	"overloaded":           ErrUnavailable,
	"unavailable":          ErrUnavailable,
}

// doubt is the kind of a failure that leaves open whether the request was carried out.
func (r request) doubt() error {
	if r.writes {
		return ErrOutcomeUnknown
	}
	return ErrUnavailable
}

// refusal returns the error that an answer reports.
func (r request) refusal(resp *http.Response, body []byte) *Error {
	var problem struct {
		Code, Detail string
		Report
	}
	if json.Unmarshal(body, &problem) != nil || problem.Detail == "" {
		problem.Code = ""
		problem.Detail = fmt.Sprintf("%s answered %s, and not as a router does: %.200q", resp.Request.URL.Host, resp.Status, body)
	}
	e := &Error{Status: resp.StatusCode, Code: problem.Code, Detail: problem.Detail, kind: kindOfCode[problem.Code], report: problem.Report}
	switch {
	case e.kind != nil:
	case e.Status == http.StatusTooManyRequests:
		e.kind = ErrUnavailable
	case e.Status > 500, e.Status == 500 && r.writes:
		// Only a router's 503 is a promise: some proxies answer so when the router dies in mid-request.
		e.kind = r.doubt()
	}
	return e
}

// broken returns the error of an answer that began and cannot be read to its end.
func (r request) broken(resp *http.Response, cause error) *Error {
	return &Error{Detail: fmt.Sprintf("the answer from %s broke off: %v", resp.Request.URL.Host, cause), kind: r.doubt(), cause: cause}
}

// foreign returns the error of a whole answer that is not the API's.
func (r request) foreign(resp *http.Response, cause error) *Error {
	e := &Error{Status: resp.StatusCode, Detail: fmt.Sprintf("%s answered %s, and not as a router does: %v", resp.Request.URL.Host, resp.Status, cause)}
	if r.writes {
		e.kind = ErrOutcomeUnknown
	}
	return e
}
