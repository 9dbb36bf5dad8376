package systems

import (
	"context"
	"errors"
	"math"
	"os/exec"
	"syscall"
	"time"

	"github.com/orthant-db/orthant/bench/internal/process"
	"github.com/orthant-db/orthant/bench/internal/workload"
)

const (
	// redisRadius is how far, in metres, Nearest looks: Redis has no search without a radius.
	redisRadius = 20_000
	// redisDegree is in metres, on the sphere that Redis assumes.
	redisDegree = 6372797.560856 * workload.Degree
)

type redis struct {
	server
}

// StartRedis runs redis-server, which syncs its log before each reply and never rewrites it.
func StartRedis(ctx context.Context) (System, error) {
	program, err := exec.LookPath("redis-server")
	if err != nil {
		return nil, errors.New("redis-server is not installed: apt-get install redis-server")
	}
	r := &redis{}
	return r, r.start(ctx, r, syscall.SIGKILL, func(dir, port string) (*exec.Cmd, error) {
		return exec.Command(program, "--bind", "127.0.0.1", "--port", port, "--dir", dir, "--save", "",
			"--appendonly", "yes", "--appendfsync", "always", "--auto-aof-rewrite-percentage", "0"), nil
	})
}

func (r *redis) Supports(op workload.Op) bool {
	return op != workload.Count && op != workload.Top && op != workload.Skyline
}

// Slack allows for places kept as geohashes, and for boxes whose width is in metres at every latitude.
func (r *redis) Slack() workload.Slack {
	return workload.Slack{Degrees: 0.001, Metres: 1.5, Radius: redisRadius - 10}
}

func (r *redis) Dial(ctx context.Context) (Conn, error) { return dialRESP(ctx, r.address, encodeRedis) }

// Load leaves out the population, which no query of Redis can use.
func (r *redis) Load(ctx context.Context, points []workload.Point) (time.Duration, error) {
	c, err := dialRESP(ctx, r.address, encodeRedis)
	if err != nil {
		return 0, err
	}
	defer c.Close()
	return c.load(points)
}

func (r *redis) Footprint(context.Context) (disk, memory int64, err error) {
	return process.DiskBytes(r.dir), r.process.Memory().Anonymous, nil
}

func encodeRedis(c *respConn, r workload.Request) {
	switch r.Op {
	case workload.Nearest:
		c.command("GEOSEARCH bench FROMLONLAT ? ? BYRADIUS ? m ASC COUNT ?", r.At.Lon, r.At.Lat, redisRadius, workload.K)
	case workload.Box:
		const height = workload.BoxSide * redisDegree
		c.command("GEOSEARCH bench FROMLONLAT ? ? BYBOX ? ? m", r.At.Lon, r.At.Lat, height*math.Cos(r.At.Lat*workload.Degree), height)
	default:
		c.line = append(c.line[:0], "GEOADD bench"...)
		for _, p := range r.Moved {
			c.line = appendInt(fill(c.line, " ? ? ", p.Lon, p.Lat), p.ID)
		}
		c.endCommand()
	}
}
