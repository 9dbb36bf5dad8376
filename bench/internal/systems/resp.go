package systems

import (
	"bytes"
	"context"
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/orthant-db/orthant/bench/internal/workload"
)

// A respConn speaks the protocol of Redis and Tile38.
type respConn struct {
	*socket
	// encode adds the commands for a request.
	encode  func(c *respConn, r workload.Request)
	line    []byte
	pending int // commands that await a reply
}

func dialRESP(ctx context.Context, address string, encode func(*respConn, workload.Request)) (*respConn, error) {
	s, err := dial(ctx, address)
	return &respConn{socket: s, encode: encode}, err
}

func (c *respConn) Do(r workload.Request, answer *workload.Answer) error {
	c.encode(c, r)
	if answer == nil {
		return c.exchange(nil)
	}
	var reply respReply
	if err := c.exchange(&reply); err != nil {
		return err
	}
	answer.Count = reply.integer
	for _, text := range reply.strings {
		id, err := strconv.Atoi(text)
		if err != nil {
			return err
		}
		answer.IDs = append(answer.IDs, id)
	}
	return nil
}

// load writes the points in large pipelines, each of which is synced at most once.
func (c *respConn) load(points []workload.Point) (time.Duration, error) {
	start := time.Now()
	for chunk := range slices.Chunk(points, 10_000) {
		if err := c.Do(workload.Request{Op: workload.Batch, Moved: chunk}, nil); err != nil {
			return 0, err
		}
	}
	return time.Since(start), nil
}

// command adds the words of a template, filled with the values.
func (c *respConn) command(template string, values ...float64) {
	c.line = fill(c.line[:0], template, values...)
	c.endCommand()
}

// endCommand adds the words of line.
func (c *respConn) endCommand() {
	space := []byte{' '}
	c.out = append(appendInt(append(c.out, '*'), bytes.Count(c.line, space)+1), "\r\n"...)
	for word := range bytes.SplitSeq(c.line, space) {
		c.out = append(appendInt(append(c.out, '$'), len(word)), "\r\n"...)
		c.out = append(append(c.out, word...), "\r\n"...)
	}
	c.pending++
}

// A respReply is the strings of some replies, however nested, and their last integer.
type respReply struct {
	strings []string
	integer int
}

// exchange sends the commands, and reads their replies into reply unless that is nil.
func (c *respConn) exchange(reply *respReply) error {
	if err := c.flush(); err != nil {
		return err
	}
	for ; c.pending > 0; c.pending-- {
		line, err := c.in.ReadSlice('\n')
		if err != nil {
			return err
		}
		if line[0] == '+' {
			continue
		}
		n, err := strconv.Atoi(string(bytes.TrimSpace(line[1:])))
		switch {
		case err != nil:
			return fmt.Errorf("the server answers %q", line)
		case line[0] == '*':
			c.pending += max(n, 0)
		case line[0] == ':' && reply != nil:
			reply.integer = n
		case line[0] == '$' && n >= 0:
			text, err := c.take(n + len("\r\n"))
			if err != nil {
				return err
			}
			if reply != nil {
				reply.strings = append(reply.strings, string(text[:n]))
			}
		}
	}
	return nil
}
