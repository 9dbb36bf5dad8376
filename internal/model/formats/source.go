package formats

import (
	"bytes"
	"errors"
	"fmt"
	"io"

	"github.com/dustin/go-humanize"

	"github.com/orthant-db/orthant/internal/base/fault"
)

const bufferBytes = 64 << 10

// emptied returns a buffer for reuse. It drops one that grew for a long row, which would be held to the end of the stream.
func emptied(buffer []byte) []byte {
	if cap(buffer) > 4*bufferBytes {
		return nil
	}
	return buffer[:0]
}

// errTooLong reports a row that was skipped because it passed the source's limit.
var errTooLong = errors.New("row too long")

// A source is a buffered stream that counts lines. It never takes a failed read for the end of the
// input, so the first half of a row cannot pass for a row.
type source struct {
	r      io.Reader
	buf    []byte
	usual  int    // the size of buf, but for a preview
	unread []byte // the part of buf that is not consumed yet
	err    error  // what r returned with the last bytes
	line   int    // of the first unread byte
	limit  int    // the most bytes in a row
	joined []byte // a line that spans reads

	// onRead, if set, is told the size of each read. An error from it ends the input.
	onRead func(n int) error

	certain bool     // the text is known to be UTF-8
	guessed bool     // some was taken for Windows-1252
	notes   []string // what was assumed
}

func newSource(r io.Reader, buffer, limit int) *source {
	return &source{r: r, buf: make([]byte, buffer), usual: buffer, line: 1, limit: limit}
}

// read moves the unread bytes to the start of the buffer, which they must not fill, and reads more.
func (s *source) read() {
	if len(s.unread) == 0 && len(s.buf) > s.usual { // a preview has been used up
		s.buf, s.unread = make([]byte, s.usual), nil
	}
	if cap(s.unread) != cap(s.buf) { // they do not start there
		s.unread = s.buf[:copy(s.buf, s.unread)]
	}
	have := len(s.unread)
	n, err := s.r.Read(s.buf[have:])
	s.unread, s.err = s.buf[:have+n], err
	if s.onRead != nil && n > 0 {
		if err := s.onRead(n); err != nil {
			s.err = err
		}
	}
}

// window returns the next n bytes, or all that there are, and leaves them unread.
func (s *source) window(n int) []byte {
	for len(s.unread) < n && s.err == nil {
		if len(s.unread) == len(s.buf) {
			s.buf = make([]byte, min(4*len(s.buf), n))
		}
		s.read()
	}
	return s.unread[:min(n, len(s.unread))]
}

func (s *source) startsWith(text string) bool {
	// Asking for no more than may match keeps a short first row from waiting for the second.
	for n := 1; n <= len(text); n++ {
		if string(s.window(n)) != text[:n] {
			return false
		}
	}
	return true
}

// errWindow ends a preview before its input ends.
var errWindow = fault.New(fault.TooLarge, "the end of the preview")

// preview returns a source of the next windowBytes, which leaves them unread here.
func (s *source) preview() *source {
	ahead := &source{unread: s.window(windowBytes), err: s.err, line: s.line, limit: s.limit, certain: s.certain}
	if len(ahead.unread) == windowBytes {
		ahead.err = errWindow
	}
	return ahead
}

// rest hands over all that is unread, to be unpacked or decoded and given back to restart.
func (s *source) rest() io.Reader {
	if s.err != nil {
		s.r = failed{s.err}
	}
	return io.MultiReader(bytes.NewReader(bytes.Clone(s.unread)), s.r)
}

func (s *source) restart(r io.Reader) { s.r, s.unread, s.err = r, nil, nil }

type failed struct{ err error }

func (f failed) Read([]byte) (int, error) { return 0, f.err }

// maxNotes is how many assumptions are reported.
const maxNotes = 20

func (s *source) note(format string, args ...any) {
	if len(s.notes) < maxNotes {
		s.notes = append(s.notes, fmt.Sprintf(format, args...))
	}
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
			// Not %w: callers take any error that matches io.EOF for the clean end of the input.
			return fault.Invalid("line %d: the input is cut short: %v", s.line, s.err)
		default:
			return fmt.Errorf("%w: %w", fault.Invalid("line %d: the input is cut short or damaged", s.line), s.err)
		}
	}
	return nil
}

// lineEnd returns the position after the first LF, CRLF or CR, or else 0.
func lineEnd(text []byte) int {
	// The search goes piece by piece. Otherwise each line of a file with no LF would scan the whole buffer.
	const stride = 512
	for at := 0; at < len(text); at += stride {
		piece := text[at:min(at+stride, len(text))]
		lf := bytes.IndexByte(piece, '\n')
		if lf >= 0 {
			piece = piece[:lf]
		}
		if cr := bytes.IndexByte(piece, '\r'); cr >= 0 {
			if end := at + cr + 1; end == len(text) || text[end] != '\n' {
				return end
			}
			return at + cr + 2
		} else if lf >= 0 {
			return at + lf + 1
		}
	}
	return 0
}

// readLine returns the next line with its line break, if it has one. It is valid until the next call.
// A line past the limit is skipped, and reported as errTooLong.
func (s *source) readLine() ([]byte, error) {
	s.joined = emptied(s.joined)
	size := 0
	ended, afterCR := false, false
	for !ended {
		err := s.fill()
		if afterCR && (err != nil || s.unread[0] != '\n') {
			s.line++
			break
		}
		if errors.Is(err, io.EOF) && size > 0 {
			break
		}
		if err != nil {
			return nil, err
		}
		part := s.unread
		if end := lineEnd(part); end > 0 {
			// A CR that ends the buffer may be half of a CRLF.
			afterCR = end == len(part) && part[end-1] == '\r'
			part = part[:end]
			ended = !afterCR
			if ended {
				s.line++
			}
		}
		s.unread = s.unread[len(part):]
		size += len(part)
		if size > s.limit {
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
