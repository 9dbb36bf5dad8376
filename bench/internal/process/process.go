// Package process runs the servers under test, on Linux, and reads what they consume.
package process

import (
	"context"
	"fmt"
	"math/rand/v2"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"time"
)

// A Process is a running server.
type Process struct {
	cmd   *exec.Cmd
	log   string
	ended chan struct{}
}

// Start runs cmd, with its output in the file log. It is killed if the benchmark dies.
func Start(cmd *exec.Cmd, log string) (*Process, error) {
	out, err := os.Create(log)
	if err != nil {
		return nil, err
	}
	defer out.Close()
	cmd.Stdout, cmd.Stderr = out, out
	if cmd.SysProcAttr == nil {
		cmd.SysProcAttr = &syscall.SysProcAttr{}
	}
	cmd.SysProcAttr.Pdeathsig = syscall.SIGKILL
	if err := cmd.Start(); err != nil {
		return nil, err
	}
	p := &Process{cmd: cmd, log: log, ended: make(chan struct{})}
	go func() {
		_ = cmd.Wait() // Await reports an early end, with the log
		close(p.ended)
	}()
	return p, nil
}

// Stop sends a signal that ends the process, and waits for that.
func (p *Process) Stop(signal syscall.Signal) {
	_ = p.cmd.Process.Signal(signal) // fails only if it has ended
	<-p.ended
}

// Await tries ready until it succeeds, one of the processes ends, or two minutes have passed.
func Await(ctx context.Context, ready func() error, processes ...*Process) error {
	ctx, cancel := context.WithTimeout(ctx, 2*time.Minute)
	defer cancel()
	for {
		err := ready()
		if err == nil {
			return nil
		}
		for _, p := range processes {
			select {
			case <-p.ended:
				log, _ := os.ReadFile(p.log)
				return fmt.Errorf("%s ended (%s):\n%s", filepath.Base(p.cmd.Path), p.cmd.ProcessState, log[max(0, len(log)-2000):])
			default:
			}
		}
		select {
		case <-ctx.Done():
			return fmt.Errorf("%w: %w", ctx.Err(), err)
		case <-time.After(20 * time.Millisecond):
		}
	}
}

// FreePorts returns n different loopback ports that nothing listens on. They lie below the range
// from which the kernel gives ports to outgoing connections, one of which could take them first.
func FreePorts(n int) ([]string, error) {
	const first, count = 29000, 1000
	var ports []string
	for _, i := range rand.Perm(count) {
		port := fmt.Sprint(first + i)
		if listener, err := net.Listen("tcp", "127.0.0.1:"+port); err == nil {
			listener.Close()
			ports = append(ports, port)
			if len(ports) == n {
				return ports, nil
			}
		}
	}
	return nil, fmt.Errorf("fewer than %d of the ports from %d to %d are free", n, first, first+count-1)
}

// Run runs cmd to its end, and puts its output in the error if it fails.
func Run(cmd *exec.Cmd) error {
	if out, err := cmd.CombinedOutput(); err != nil {
		return fmt.Errorf("%s: %w\n%s", cmd, err, out)
	}
	return nil
}
