package systems

import (
	"context"
	"os/exec"
	"path/filepath"
	"syscall"
	"time"

	"github.com/orthant-db/orthant/bench/internal/process"
	"github.com/orthant-db/orthant/bench/internal/workload"
)

// onlyMoves is the part of a System that is the same for those that know nothing of space.
type onlyMoves struct{}

func (onlyMoves) Supports(op workload.Op) bool { return op == workload.Move }

func (onlyMoves) Slack() workload.Slack { return workload.Slack{} }

func (onlyMoves) Footprint(context.Context) (disk, memory int64, err error) { return 0, 0, nil }

type floor struct {
	server
	onlyMoves
}

// StartFloor builds and runs the server in bench/floor, which does nothing but sync what it is sent.
func StartFloor(ctx context.Context) (System, error) {
	f := &floor{}
	return f, f.start(ctx, f, syscall.SIGKILL, func(dir, port string) (*exec.Cmd, error) {
		program := filepath.Join(dir, "floor")
		if err := process.Run(exec.CommandContext(ctx, "go", "build", "-o", program, "./floor")); err != nil {
			return nil, err
		}
		return exec.Command(program, "127.0.0.1:"+port, filepath.Join(dir, "data")), nil
	})
}

// Dial returns Orthant's client, so that the requests are the very same.
func (f *floor) Dial(ctx context.Context) (Conn, error) { return ConnectOrthant(f.address).Dial(ctx) }

func (f *floor) Load(context.Context, []workload.Point) (time.Duration, error) { return 0, nil }
