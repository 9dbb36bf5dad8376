package systems

import (
	"context"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"

	"github.com/orthant-db/orthant/bench/internal/process"
)

// A server is a peer that runs on loopback, with a data directory of its own.
type server struct {
	address, dir string
	process      *process.Process
	stop         syscall.Signal
}

// start runs what command returns, and waits until the system takes a connection.
func (s *server) start(ctx context.Context, system System, stop syscall.Signal, command func(dir, port string) (*exec.Cmd, error)) (err error) {
	ports, err := process.FreePorts(1)
	if err != nil {
		return err
	}
	s.address, s.stop = "127.0.0.1:"+ports[0], stop
	if s.dir, err = os.MkdirTemp("", "bench-peer-"); err != nil {
		return err
	}
	defer func() {
		if err != nil {
			s.Close()
		}
	}()
	cmd, err := command(s.dir, ports[0])
	if err != nil {
		return err
	}
	if s.process, err = process.Start(cmd, filepath.Join(s.dir, "log")); err != nil {
		return err
	}
	return process.Await(ctx, func() error {
		conn, err := system.Dial(ctx)
		if err != nil {
			return err
		}
		return conn.Close()
	}, s.process)
}

func (s *server) Close() {
	if s.process != nil {
		s.process.Stop(s.stop)
	}
	os.RemoveAll(s.dir)
}
