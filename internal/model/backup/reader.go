package backup

import (
	"bufio"
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"hash"
	"io"
)

var errTruncated = errors.New("the backup is cut short")

// A Part is a collection with the number of its objects.
type Part struct {
	Collection
	Objects int64
}

// Read checks a backup to its end and returns what it holds. If each is set, it is given every
// collection's objects as NDJSON, before the checksum is known: read a backup once without it first.
func Read(r io.Reader, each func(c Collection, objects io.Reader) error) ([]Part, error) {
	s := &section{in: bufio.NewReaderSize(r, 64<<10), sum: sha256.New()}
	first, err := s.marker()
	if first.Version > formatVersion {
		return nil, fmt.Errorf("the backup has format version %d, but this release reads up to %d: upgrade Orthant", first.Version, formatVersion)
	}
	if first.Version == 0 {
		return nil, errors.Join(errors.New("this is not an Orthant backup"), err)
	}
	var parts []Part
	for {
		sum := hex.EncodeToString(s.sum.Sum(nil))
		m, err := s.marker()
		if err != nil {
			return nil, err
		}
		if m.Name == "" {
			if err := s.checkEnd(m, sum); err != nil {
				return nil, err
			}
			return parts, nil
		}
		s.objects = 0
		if each != nil {
			if err := each(m.Collection, s); err != nil {
				return nil, err
			}
		}
		if _, err := io.Copy(io.Discard, s); err != nil {
			return nil, err
		}
		parts = append(parts, Part{m.Collection, s.objects})
	}
}

// A section reads objects' lines, of any length, up to the next marker.
type section struct {
	in      *bufio.Reader
	sum     hash.Hash
	unread  []byte
	midLine bool
	objects int64
}

var objectStart = []byte(`{"id":`)

func (s *section) Read(p []byte) (int, error) {
	if len(s.unread) == 0 {
		if !s.midLine {
			if start, _ := s.in.Peek(len(objectStart)); !bytes.Equal(start, objectStart) {
				return 0, io.EOF // if the input has ended, reading the marker says so
			}
			s.objects++
		}
		var err error
		s.unread, err = s.in.ReadSlice('\n')
		s.midLine = errors.Is(err, bufio.ErrBufferFull)
		if err != nil && !s.midLine {
			return 0, unreadable(err)
		}
		s.sum.Write(s.unread)
	}
	n := copy(p, s.unread)
	s.unread = s.unread[n:]
	return n, nil
}

// checkEnd checks that the last marker has the checksum of all before it, and that nothing follows it.
func (s *section) checkEnd(last marker, sum string) error {
	_, err := s.in.Peek(1)
	if last.SHA256 != sum || err == nil {
		return errors.New("the backup is damaged: it fails its checksum")
	}
	if !errors.Is(err, io.EOF) {
		return unreadable(err)
	}
	return nil
}

func (s *section) marker() (m marker, err error) {
	line, err := s.in.ReadSlice('\n')
	s.sum.Write(line)
	if err == nil {
		err = json.Unmarshal(line, &m)
	}
	if err != nil {
		return m, unreadable(err)
	}
	return m, nil
}

func unreadable(cause error) error {
	if errors.Is(cause, io.EOF) || errors.Is(cause, io.ErrUnexpectedEOF) {
		return errTruncated
	}
	return fmt.Errorf("the backup is damaged: %w", cause)
}
