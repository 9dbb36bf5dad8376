// Package systems starts the databases that are compared, and speaks to them.
//
// The clients share the processor with the servers, so all are equally bare: a request is appended
// to a buffer and sent with one write, and a reply is checked for success and otherwise skipped.
package systems

import (
	"bufio"
	"context"
	"net"
	"strconv"
	"time"

	"github.com/orthant-db/orthant/bench/internal/workload"
)

// A System is a running database.
type System interface {
	// Load stores the points, and returns how long it took until they were durable and indexed.
	// That is 0 if the system has no such load.
	Load(ctx context.Context, points []workload.Point) (time.Duration, error)
	// Dial opens a connection, which the end of ctx breaks.
	Dial(ctx context.Context) (Conn, error)
	Supports(op workload.Op) bool
	Slack() workload.Slack
	// Footprint returns the bytes that the data takes, or 0 for what is not known.
	Footprint(ctx context.Context) (disk, memory int64, err error)
	// Close stops the system, if it was started here, and removes its data.
	Close()
}

// A Conn serves one request at a time.
type Conn interface {
	// Do waits for the reply, and decodes it into answer unless that is nil.
	Do(request workload.Request, answer *workload.Answer) error
	Close() error
}

// A socket is a connection with buffers that are used again for each request.
type socket struct {
	net.Conn
	in      *bufio.Reader
	out     []byte
	release func() bool
}

func dial(ctx context.Context, address string) (*socket, error) {
	conn, err := new(net.Dialer).DialContext(ctx, "tcp", address)
	if err != nil {
		return nil, err
	}
	release := context.AfterFunc(ctx, func() { conn.Close() })
	return &socket{Conn: conn, in: bufio.NewReaderSize(conn, 64<<10), release: release}, nil
}

func (s *socket) Close() error {
	s.release()
	return s.Conn.Close()
}

// flush sends and empties out.
func (s *socket) flush() error {
	_, err := s.Write(s.out)
	s.out = s.out[:0]
	return err
}

// take returns the next n bytes of the reply, which are valid until the next read.
func (s *socket) take(n int) ([]byte, error) {
	next, err := s.in.Peek(n)
	if err == nil {
		_, err = s.in.Discard(n)
	}
	return next, err
}

func appendFloat(dst []byte, x float64) []byte { return strconv.AppendFloat(dst, x, 'f', -1, 64) }

func appendInt(dst []byte, n int) []byte { return strconv.AppendInt(dst, int64(n), 10) }

// fill appends the template, with the next of the values for each question mark.
func fill(dst []byte, template string, values ...float64) []byte {
	start := 0
	for i := 0; len(values) > 0; i++ {
		if template[i] == '?' {
			dst = appendFloat(append(dst, template[start:i]...), values[0])
			start, values = i+1, values[1:]
		}
	}
	return append(dst, template[start:]...)
}

// side returns the size of the square that a Box or a Count asks for.
func side(op workload.Op) float64 {
	if op == workload.Count {
		return workload.CountSide
	}
	return workload.BoxSide
}
