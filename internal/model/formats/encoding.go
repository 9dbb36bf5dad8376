package formats

import (
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"errors"
	"io"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/orthant-db/orthant/internal/base/fault"
)

const (
	byteOrderMark = "\xef\xbb\xbf"
	notUTF8       = "the text is not UTF-8: save the file as UTF-8, or name its encoding (--encoding, ?encoding=)"
)

// open makes the source yield UTF-8 without a byte-order mark. It unpacks gzip, and takes the encoding
// from the first bytes or else from the name given. It refuses input that is plainly not text.
func (s *source) open(named string) error {
	if s.startsWith("\x1f\x8b") {
		unpacked, err := gzip.NewReader(s.rest())
		s.restart(unpacked)
		if err != nil {
			s.err = err
			if errors.Is(err, io.EOF) {
				s.err = io.ErrUnexpectedEOF
			}
			return s.fill()
		}
	}
	switch {
	case s.startsWith("PK\x03\x04"), s.startsWith("\xd0\xcf\x11\xe0"):
		return fault.Invalid("the input is a zip archive or an Excel workbook: unpack it, or save it as CSV")
	case s.startsWith("\x1f\x8b"), s.startsWith("\x28\xb5\x2f\xfd"), s.startsWith("\xfd7zX"), s.startsWith("BZh9"):
		return fault.Invalid("the input is compressed twice, or with something other than gzip: unpack it")
	case s.startsWith("\x00\x00\x27\x0a"), s.startsWith("SQLite format 3"), s.startsWith("PAR1"):
		return fault.Invalid("the input is a shapefile, a GeoPackage or Parquet: convert it, as with ogr2ogr -t_srs EPSG:4326 out.geojson FILE")
	}
	from := wideEncoding(s.window(4))
	if from == nil && named != "" && !s.startsWith(byteOrderMark) {
		from, _ = htmlindex.Get(named) // Options.Check has seen the name
	}
	if from != nil && from != unicode.UTF8 {
		s.restart(from.NewDecoder().Reader(s.rest()))
	}
	s.certain = from != nil
	for s.startsWith(byteOrderMark) {
		s.unread, s.certain = s.unread[len(byteOrderMark):], true
	}
	return nil
}

// wideEncoding recognises UTF-16 and UTF-32 by a byte-order mark, or by the zeros in a first character of ASCII.
func wideEncoding(head []byte) encoding.Encoding {
	starts := func(mark string) bool { return bytes.HasPrefix(head, []byte(mark)) }
	switch {
	case len(head) < 2:
	case len(head) == 4 && head[2] == 0 && head[3] == 0 && head[0] != 0:
		return utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)
	case starts("\x00\x00\xfe\xff"), len(head) == 4 && starts("\x00\x00\x00") && head[3] != 0:
		return utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)
	case starts("\xff\xfe"), head[0] != 0 && head[1] == 0:
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	case starts("\xfe\xff"), head[0] == 0 && head[1] != 0:
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	}
	return nil
}

func isASCII(text []byte) bool {
	const highBits = 0x8080808080808080
	var all uint64
	for ; len(text) >= 8; text = text[8:] {
		all |= binary.LittleEndian.Uint64(text)
	}
	for _, c := range text {
		all |= uint64(c)
	}
	return all&highBits == 0
}

// appendWindows1252 appends a line as UTF-8, and reports whether Windows-1252 is plausible for it. More
// than 3 bytes in a row outside ASCII suggest another alphabet, and rare symbols another code page.
func appendWindows1252(dst, line []byte) (_ []byte, plausible bool) {
	run := 0
	for _, c := range line {
		r := charmap.Windows1252.DecodeByte(c)
		run++
		if c < utf8.RuneSelf {
			run = 0
		} else if run > 3 || r == utf8.RuneError || r < 0xa0 || strings.ContainsRune("¤¦¨¬¯¸¹", r) {
			return dst, false
		}
		dst = utf8.AppendRune(dst, r)
	}
	return dst, true
}

// hasUTF8 reports whether a line that is not valid UTF-8 has some in it, and so is damaged UTF-8.
func hasUTF8(line []byte) bool {
	return bytes.ContainsFunc(line, func(r rune) bool { return r >= utf8.RuneSelf && r != utf8.RuneError })
}
