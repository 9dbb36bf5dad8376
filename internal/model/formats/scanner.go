package formats

import (
	"bytes"
	"errors"
	"io"
	"strings"

	"github.com/orthant-db/orthant/internal/base/fault"
)

// A scanner divides a JSON stream into punctuation and whole values. It finds where a value ends and
// leaves its grammar to the caller, so that reading goes on after a malformed value. A json.Decoder
// would stop there, and it neither counts lines nor limits a value's size.
type scanner struct {
	src  *source
	text []byte
}

// skipSpace returns the next byte that is not white space and leaves it unread, or io.EOF.
func (s *scanner) skipSpace() (byte, error) {
	for {
		if err := s.src.fill(); err != nil {
			return 0, err
		}
		switch c := s.src.unread[0]; c {
		case '\n':
			s.src.line++
		case ' ', '\t', '\r':
		default:
			return c, nil
		}
		s.src.unread = s.src.unread[1:]
	}
}

// recordSeparator starts each text of a JSON text sequence (RFC 7464).
const recordSeparator = '\x1e'

// skipSeparators is skipSpace between documents.
func (s *scanner) skipSeparators() (byte, error) {
	for {
		c, err := s.skipSpace()
		if err != nil || c != recordSeparator {
			return c, err
		}
		s.src.unread = s.src.unread[1:]
	}
}

// peek is skipSpace where the input must go on.
func (s *scanner) peek() (byte, error) {
	c, err := s.skipSpace()
	if errors.Is(err, io.EOF) {
		return 0, fault.Invalid("line %d: the input ends before the GeoJSON does: it is cut short", s.src.line)
	}
	return c, err
}

// accept consumes the next byte if it is c.
func (s *scanner) accept(c byte) (bool, error) {
	got, err := s.peek()
	if err != nil || got != c {
		return false, err
	}
	s.src.unread = s.src.unread[1:]
	return true, nil
}

// expect consumes the next byte, which must be c.
func (s *scanner) expect(c byte, what string) error {
	if ok, err := s.accept(c); ok || err != nil {
		return err
	}
	return s.unexpected(what)
}

// unexpected reports the next byte, which has been peeked at.
func (s *scanner) unexpected(what string) error {
	return fault.Invalid("line %d: found %q where GeoJSON has %s", s.src.line, s.src.unread[:1], what)
}

// more moves to the next element of an array or object, or else past the byte that closes it.
func (s *scanner) more(first bool, closer byte) (bool, error) {
	if closed, err := s.accept(closer); closed || err != nil {
		return false, err
	}
	if first {
		return true, nil
	}
	return true, s.expect(',', "a comma or "+string(closer))
}

// value returns the next value, valid until the next call, and the line it starts on.
// A value past the limit is skipped, and reported as errTooLong.
func (s *scanner) value() (text []byte, line int, err error) {
	c, err := s.peek()
	if err != nil {
		return nil, 0, err
	}
	if strings.IndexByte(",:]}", c) >= 0 {
		return nil, 0, s.unexpected("a value (remove any comma after a last element)")
	}
	src, size := s.src, 0
	line, s.text = src.line, emptied(s.text)
	w := walk{bare: c != '{' && c != '[' && c != '"'}
	for !w.done {
		if err := src.fill(); errors.Is(err, io.EOF) {
			return nil, 0, fault.Invalid("line %d: the input ends inside the value that starts here: it is cut short, or lacks a closing bracket", line)
		} else if err != nil {
			return nil, 0, err
		}
		n := w.advance(src.unread)
		size += n
		if size <= src.limit {
			s.text = append(s.text, src.unread[:n]...)
		}
		src.unread = src.unread[n:]
		src.line = line + w.lines
	}
	switch {
	case w.inString:
		return nil, 0, fault.Invalid(`line %d: a string is not closed on its line: add the quote, or write the line break as \n`, src.line)
	case size > src.limit:
		return nil, line, errTooLong
	}
	return s.text, line, nil
}

// A walk looks for the end of one value, a piece of input at a time.
type walk struct {
	bare              bool // a number, true, false or null
	depth, lines      int
	inString, escaped bool
	done              bool // with inString: a line ended inside a string
}

// advance returns how many bytes of piece belong to the value.
func (w *walk) advance(piece []byte) int {
	if w.bare {
		if end := bytes.IndexAny(piece, ",]} \t\r\n"); end >= 0 {
			w.done = true
			return end
		}
		return len(piece)
	}
	for i, c := range piece {
		if w.inString {
			switch {
			case c == '\n':
				w.done = true
				return i
			case w.escaped:
				w.escaped = false
			case c == '\\':
				w.escaped = true
			case c == '"':
				w.inString = false
			}
		} else {
			switch c {
			case '"':
				w.inString = true
			case '{', '[':
				w.depth++
			case '}', ']':
				w.depth--
			case '\n':
				w.lines++
			}
		}
		if w.depth == 0 && !w.inString {
			w.done = true
			return i + 1
		}
	}
	return len(piece)
}
