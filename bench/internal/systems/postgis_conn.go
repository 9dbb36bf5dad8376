package systems

import (
	"bytes"
	"context"
	"encoding/binary"
	"fmt"
	"math"
	"slices"
	"strconv"

	"github.com/orthant-db/orthant/bench/internal/workload"
)

// A postgresConn speaks as much of PostgreSQL's protocol, version 3, as the benchmark needs.
type postgresConn struct {
	*socket
	prepared map[workload.Op]bool
}

var network = binary.BigEndian

func dialPostgres(ctx context.Context, address string) (*postgresConn, error) {
	s, err := dial(ctx, address)
	if err != nil {
		return nil, err
	}
	c := &postgresConn{s, map[workload.Op]bool{}}
	c.sized(4, func() { c.out = append(c.out, "\x00\x03\x00\x00user\x00postgres\x00\x00"...) })
	if _, err := c.exchange(false); err != nil {
		c.Close()
		return nil, err
	}
	return c, nil
}

func (c *postgresConn) Do(r workload.Request, answer *workload.Answer) error {
	if !c.prepared[r.Op] {
		c.message('P', string(r.Op)+"\x00"+statements[r.Op]+"\x00\x00\x00")
		c.prepared[r.Op] = true
	}
	c.out = append(c.out, 'B')
	c.sized(4, func() {
		c.out = append(append(append(c.out, 0), r.Op...), 0, 0, 0) // no portal, the statement, parameters as text
		c.parameters(r)
		c.out = append(c.out, 0, 0) // results as text
	})
	c.message('E', "\x00\x00\x00\x00\x00")
	c.message('S', "")
	column, err := c.exchange(answer != nil)
	switch {
	case err != nil || answer == nil:
	case r.Op == workload.Count:
		answer.Count = column[0]
	default:
		answer.IDs = column
	}
	return err
}

func (c *postgresConn) parameters(r workload.Request) {
	numbers := func(values ...float64) {
		c.out = network.AppendUint16(c.out, uint16(len(values)))
		for _, x := range values {
			c.sized(0, func() { c.out = appendFloat(c.out, x) })
		}
	}
	fields := func(p workload.Point) [4]float64 {
		return [...]float64{p.Lon, p.Lat, float64(p.Population), float64(p.ID)}
	}
	switch r.Op {
	case workload.Box, workload.Count:
		low, high := r.At.Box(side(r.Op))
		numbers(low.Lon, low.Lat, high.Lon, high.Lat)
	case workload.Move:
		values := fields(r.Moved[0])
		numbers(values[:]...)
	case workload.Batch:
		c.out = network.AppendUint16(c.out, 4)
		for i := range 4 {
			c.sized(0, func() {
				c.out = append(c.out, '{')
				for _, p := range r.Moved {
					c.out = append(appendFloat(c.out, fields(p)[i]), ',')
				}
				c.out[len(c.out)-1] = '}'
			})
		}
	default:
		numbers(r.At.Lon, r.At.Lat)
	}
}

// query runs statements in one transaction, of which one may copy from rows, and returns a column of integers.
func (c *postgresConn) query(sql string, rows []byte) ([]int, error) {
	c.message('Q', sql+"\x00")
	if rows != nil {
		for chunk := range slices.Chunk(rows, 1<<16) {
			c.message('d', string(chunk))
		}
		c.message('c', "")
	}
	return c.exchange(true)
}

// copyRows writes the points in the binary format of COPY.
func copyRows(points []workload.Point) []byte {
	const pointWithSRID = "\x00\x20\x00\x00\x01\x00\x00\x10\xe6" // the header of big-endian EWKB, for SRID 4326
	rows := append([]byte("PGCOPY\n\xff\r\n\x00"), make([]byte, 8)...)
	for _, p := range points {
		rows = network.AppendUint16(rows, 3)
		rows = network.AppendUint32(network.AppendUint32(rows, 4), uint32(p.ID))
		rows = network.AppendUint32(network.AppendUint32(rows, 4), uint32(p.Population))
		rows = append(network.AppendUint32(rows, uint32(len(pointWithSRID)+16)), pointWithSRID...)
		rows = network.AppendUint64(network.AppendUint64(rows, math.Float64bits(p.Lon)), math.Float64bits(p.Lat))
	}
	return append(rows, 0xff, 0xff)
}

func (c *postgresConn) message(kind byte, body string) {
	c.out = append(network.AppendUint32(append(c.out, kind), uint32(4+len(body))), body...)
}

// sized puts the length of what write appends, plus extra, before it.
func (c *postgresConn) sized(extra int, write func()) {
	at := len(c.out)
	c.out = append(c.out, 0, 0, 0, 0)
	write()
	network.PutUint32(c.out[at:], uint32(len(c.out)-at-4+extra))
}

// exchange sends the messages, and reads until the server is ready again.
func (c *postgresConn) exchange(decode bool) (column []int, err error) {
	if err := c.flush(); err != nil {
		return nil, err
	}
	for {
		header, err := c.take(5)
		if err != nil {
			return nil, err
		}
		kind := header[0]
		body, err := c.take(int(network.Uint32(header[1:])) - 4)
		switch {
		case err != nil:
			return nil, err
		case kind == 'Z':
			return column, nil
		case kind == 'E':
			return nil, fmt.Errorf("PostgreSQL: %s", bytes.ReplaceAll(body, []byte{0}, []byte{' '}))
		case kind == 'D' && decode:
			n, err := strconv.Atoi(string(body[6:])) // after the number of columns and the length of the first
			if err != nil {
				return nil, err
			}
			column = append(column, n)
		}
	}
}
