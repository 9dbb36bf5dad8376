package formats

import (
	"bytes"
	"errors"
	"fmt"
	"io"

	"github.com/dustin/go-humanize"

	"github.com/orthant-db/orthant/internal/fault"
)

const bufferBytes = 64 << 10

// errTooLong reports a row that was skipped because it passed the source's limit.
var errTooLong = errors.New("row too long")

// A source is a buffered stream that counts lines. It never takes a failed read for the end of the
// input, so the first half of a row cannot pass for a row.
type source struct {
	r      io.Reader
	buf    []byte
	unread []byte // the part of buf that is not consumed yet
	err    error  // what r returned with the last bytes
	line   int    // of the first unread byte
	limit  int    // the most bytes in a row
	joined []byte // a line that spans reads
}

func newSource(r io.Reader, buffer, limit int) *source {
	return &source{r: r, buf: make([]byte, buffer), line: 1, limit: limit}
}

const byteOrderMark = "\xef\xbb\xbf"

// open skips a byte-order mark, and refuses input whose first bytes show that it is not UTF-8 text.
func (s *source) open() error {
	for len(s.unread) < 4 && s.err == nil {
		s.read()
	}
	head := s.unread[:min(4, len(s.unread))]
	starts := func(magic string) bool { return bytes.HasPrefix(head, []byte(magic)) }
	switch {
	case starts("\x1f\x8b"):
		return fault.Invalid("the input is compressed with gzip: send it with Content-Encoding: gzip, or unpack it")
	case starts("PK\x03\x04"):
		return fault.Invalid("the input is a zip archive or an Excel workbook: unpack it, or save it as CSV")
	case starts("\xff\xfe"), starts("\xfe\xff"), bytes.IndexByte(head, 0) >= 0:
		return fault.Invalid("the input is UTF-16, UTF-32 or binary: save it as UTF-8 text")
	}
	s.unread = bytes.TrimPrefix(s.unread, []byte(byteOrderMark))
	return nil
}

// read adds to the unread bytes, which must be none or lie at the start of the buffer.
func (s *source) read() {
	have := len(s.unread)
	n, err := s.r.Read(s.buf[have:])
	s.unread, s.err = s.buf[:have+n], err
}

// fill makes sure that a byte is unread. It returns io.EOF at a clean end.
func (s *source) fill() error {
	for len(s.unread) == 0 {
		switch {
		case s.err == nil:
			s.read()
		case s.err == io.EOF: //nolint:errorlint // A wrapped EOF is a failure, not a clean end.
			return io.EOF
		case fault.CodeOf(s.err) != fault.Internal:
			return fmt.Errorf("line %d: %w", s.line, s.err)
		case errors.Is(s.err, io.EOF):
			return fault.Invalid("line %d: the input is cut short: %v", s.line, s.err)
		default:
			return fmt.Errorf("%w: %w", fault.Invalid("line %d: the input is cut short or damaged", s.line), s.err)
		}
	}
	return nil
}

// readLine returns the next line with its line break, if it has one. It is valid until the next call.
// A line past the limit is skipped, and reported as errTooLong.
func (s *source) readLine() ([]byte, error) {
	s.joined = s.joined[:0]
	size := 0
	for ended := false; !ended; {
		if err := s.fill(); errors.Is(err, io.EOF) && size > 0 {
			break
		} else if err != nil {
			return nil, err
		}
		part := s.unread
		if i := bytes.IndexByte(part, '\n'); i >= 0 {
			part, ended = part[:i+1], true
			s.line++
		}
		s.unread = s.unread[len(part):]
		if size += len(part); size > s.limit {
			continue
		}
		if ended && size == len(part) {
			return part, nil
		}
		s.joined = append(s.joined, part...)
	}
	if size > s.limit {
		return nil, errTooLong
	}
	return s.joined, nil
}

// tooLong says that a row passed the limit.
func (s *source) tooLong() string {
	return fmt.Sprintf("the row is longer than the limit of %s", humanize.IBytes(uint64(s.limit)))
}

const notUTF8 = "the text is not UTF-8 (Windows-1252, perhaps): save the file as UTF-8"

const bareCR = "lines end with a carriage return alone: save the file with LF or CRLF line ends"
