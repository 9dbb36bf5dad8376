// Package fault defines the errors that cross process boundaries and reach users.
package fault

import (
	"errors"
	"fmt"

	"github.com/orthant-db/orthant/rtrees"
)

// A Code is the stable name of a kind of failure.
type Code string

// Codes that users see.
const (
	BadRequest         Code = "bad_request"
	NoCollection       Code = "collection_not_found"
	NoObject           Code = "object_not_found"
	NoNode             Code = "node_not_found"
	Conflict           Code = "conflict"
	PreconditionFailed Code = "precondition_failed"
	TooLarge           Code = "too_large"
	Overloaded         Code = "overloaded"
	// Unavailable promises that nothing was written.
	Unavailable Code = "unavailable"
	// Unknown is a write that may or may not take effect.
	Unknown  Code = "outcome_unknown"
	Corrupt  Code = "corrupt_data"
	Internal Code = "internal"
)

// Codes that only tell a caller inside the cluster where to try next. Each promises that nothing was written.
const (
	NotLeader Code = "not_leader"
	NoGroup   Code = "no_group"
	// Declined is Unavailable from a leader, which asking another replica would not cure.
	Declined Code = "declined"
)

// An Error is a failure with a code and a sentence that names its cause.
type Error struct {
	Code   Code   `msgpack:"code"`
	Detail string `msgpack:"detail"`
	// Leader is the member to ask instead, when the code is NotLeader and one is known.
	Leader string `msgpack:"leader,omitempty"`
	// Busy says that a call was Declined for want of room. See Busy.
	Busy bool `msgpack:"busy,omitempty"`

	// cause is for errors.Is and errors.As in this process. Only its text, in Detail, is sent to another.
	cause error
}

func (e *Error) Error() string { return e.Detail }

// Unwrap returns the error that caused this one, or nil.
func (e *Error) Unwrap() error { return e.cause }

// New returns an Error with a formatted detail. As in fmt.Errorf, the verb %w names its cause.
// The new code replaces any that the cause has; to keep that one, wrap with fmt.Errorf.
func New(code Code, format string, args ...any) error {
	formatted := fmt.Errorf(format, args...)
	return &Error{Code: code, Detail: formatted.Error(), cause: errors.Unwrap(formatted)}
}

// Invalid returns a BadRequest. The detail names the field and the cure.
func Invalid(format string, args ...any) error {
	return New(BadRequest, format, args...)
}

// Busy returns a node's refusal of a write for which it has no room. cluster.Ask makes Overloaded of it, unless an
// earlier try may have taken effect. It travels as Declined, because the first release's routers heed an earlier
// try only for that code: they would pass Overloaded on, and so promise wrongly that nothing was written.
func Busy(cause error) error {
	return &Error{Code: Declined, Detail: cause.Error(), Busy: true}
}

// CodeOf returns the code of err: none for nil, and Internal for an error that has no code.
func CodeOf(err error) Code {
	if err == nil {
		return ""
	}
	return From(err).Code
}

// From returns err as an Error, keeping the context that wrapping added to its text.
func From(err error) *Error {
	out := Error{Code: Internal}
	if e, ok := errors.AsType[*Error](err); ok {
		out = *e
	} else if errors.Is(err, rtrees.ErrCorrupt) {
		out.Code = Corrupt
	}
	out.Detail = err.Error()
	out.cause = err
	return &out
}
