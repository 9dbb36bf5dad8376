package systems

import (
	"context"
	"errors"
	"slices"
	"strconv"
	"time"

	"github.com/orthant-db/orthant/bench/internal/workload"
)

// Tile38 is the HOST:PORT of a running server. Load replaces its collection "bench", and Close drops it.
type Tile38 string

func (t Tile38) Supports(op workload.Op) bool { return op != workload.Top && op != workload.Skyline }

// Slack allows for an index of float32, by which Tile38 orders neighbours.
func (t Tile38) Slack() workload.Slack { return workload.Slack{Metres: 4} }

func (t Tile38) Dial(ctx context.Context) (Conn, error) {
	return dialRESP(ctx, string(t), encodeTile38)
}

func (t Tile38) Load(ctx context.Context, points []workload.Point) (time.Duration, error) {
	if _, err := t.run(ctx, "DROP bench"); err != nil {
		return 0, err
	}
	c, err := dialRESP(ctx, string(t), encodeTile38)
	if err != nil {
		return 0, err
	}
	defer c.Close()
	return c.load(points)
}

// Footprint gives the live heap. The log on disk holds earlier runs too.
func (t Tile38) Footprint(ctx context.Context) (disk, memory int64, err error) {
	reply, err := t.run(ctx, "GC", "SERVER")
	if err != nil {
		return 0, 0, err
	}
	at := slices.Index(reply, "heap_size")
	if at < 0 {
		return 0, 0, errors.New("the server's statistics have no heap_size")
	}
	memory, err = strconv.ParseInt(reply[at+1], 10, 64)
	return 0, memory, err
}

// Close collects the garbage at once, which would otherwise fall into another system's turn.
func (t Tile38) Close() {
	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	defer cancel()
	_, _ = t.run(ctx, "DROP bench", "GC") // a server that is gone has failed the turn already
}

func (t Tile38) run(ctx context.Context, commands ...string) ([]string, error) {
	c, err := dialRESP(ctx, string(t), nil)
	if err != nil {
		return nil, err
	}
	defer c.Close()
	for _, command := range commands {
		c.command(command)
	}
	var reply respReply
	err = c.exchange(&reply)
	return reply.strings, err
}

func encodeTile38(c *respConn, r workload.Request) {
	low, high := r.At.Box(side(r.Op))
	switch r.Op {
	case workload.Nearest:
		c.command("NEARBY bench LIMIT ? IDS POINT ? ?", workload.K, r.At.Lat, r.At.Lon)
	case workload.Box:
		c.command("WITHIN bench LIMIT 100000 IDS BOUNDS ? ? ? ?", low.Lat, low.Lon, high.Lat, high.Lon)
	case workload.Count:
		c.command("WITHIN bench COUNT BOUNDS ? ? ? ?", low.Lat, low.Lon, high.Lat, high.Lon)
	default:
		for _, p := range r.Moved {
			c.command("SET bench ? FIELD population ? POINT ? ?", float64(p.ID), float64(p.Population), p.Lat, p.Lon)
		}
	}
}
