package lab

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/orthant-db/orthant/chaos/internal/await"
	"github.com/orthant-db/orthant/chaos/internal/proxy"
)

// crashMark begins what a node prints as it dies at a crash point.
const crashMark = "crashing at "

// A Process is a node or a router, across its restarts. One goroutine at a time may control it.
type Process struct {
	Name string
	// Disk is nil for a router.
	Disk *Disk
	// MayExit says that a fault may make the process end by itself, which otherwise fails the run.
	MayExit atomic.Bool

	lab     *Lab
	host    *proxy.Host
	program string
	args    []string
	life    *life
}

// A life is one run of a process.
type life struct {
	cmd          *exec.Cmd
	exitExpected atomic.Bool
	ended        chan struct{}
}

// URL returns where the process serves HTTP. Clients do not pass the proxy.
func (p *Process) URL() string { return fmt.Sprintf("http://%s:%d", p.host.Bind, proxy.HTTPPort) }

func (p *Process) logPath() string { return filepath.Join(p.lab.config.Dir, p.Name+".log") }

// Running reports whether the process has started and not ended.
func (p *Process) Running() bool {
	if p.life == nil {
		return false
	}
	select {
	case <-p.life.ended:
		return false
	default:
		return true
	}
}

// Start starts the process unless it is running.
func (p *Process) Start() error {
	if p.Running() {
		return nil
	}
	log, err := os.OpenFile(p.logPath(), os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o644)
	if err != nil {
		return fmt.Errorf("opening the log of %s: %w", p.Name, err)
	}
	defer log.Close()
	fmt.Fprintf(log, "--- started at %s\n", time.Now().Format(time.StampMilli))
	l := &life{cmd: exec.Command(p.program, p.args...), ended: make(chan struct{})}
	l.cmd.Stdout = log
	l.cmd.Stderr = log
	l.cmd.Env = p.lab.environment()
	// It dies with the harness, and a Ctrl-C reaches the harness alone.
	l.cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL, Setpgid: true}
	start := func(cmd *exec.Cmd) error { return startOnOwnThread(cmd, l.ended) }
	if p.Disk != nil {
		start = p.Disk.Calls.Start
	}
	if err := start(l.cmd); err != nil {
		return fmt.Errorf("starting %s: %w", p.Name, err)
	}
	p.life = l
	p.host.Attach(l.cmd.Process.Pid)
	go func() {
		defer close(l.ended)
		_ = l.cmd.Wait() // its state says how it ended
		p.host.Attach(0)
		switch words := p.ExitReason(); {
		case strings.HasPrefix(words, crashMark):
			p.lab.crashed <- p
		case !l.exitExpected.Load() && !p.MayExit.Load():
			p.lab.config.Fail(fmt.Errorf("%s ended by itself (%v): %s", p.Name, l.cmd.ProcessState, words))
		}
	}()
	return nil
}

// startOnOwnThread keeps the starting thread until the process has ended. A Pdeathsig fires when that thread
// does, and the disk of a node ends whichever thread it has taken from the pool.
func startOnOwnThread(cmd *exec.Cmd, ended <-chan struct{}) error {
	started := make(chan error)
	go func() {
		runtime.LockOSThread()
		defer runtime.UnlockOSThread()
		err := cmd.Start()
		started <- err
		if err == nil {
			<-ended
		}
	}()
	return <-started
}

// ExitReason returns the line of the log, since the last start, that best tells why the process ended.
func (p *Process) ExitReason() string {
	log, _ := os.ReadFile(p.logPath()) // without a log the reason is empty
	lives := strings.Split(string(log), "--- started at ")
	lines := strings.Split(strings.TrimSpace(lives[len(lives)-1]), "\n")
	for _, line := range lines {
		for _, mark := range []string{"panic: ", "fatal error: ", crashMark} {
			if strings.HasPrefix(line, mark) {
				return line
			}
		}
	}
	return lines[len(lines)-1]
}

func (p *Process) signal(s syscall.Signal) error {
	if err := p.life.cmd.Process.Signal(s); err != nil {
		return fmt.Errorf("sending the signal %q to %s: %w", s, p.Name, err)
	}
	return nil
}

// Pause sends SIGSTOP, and returns once the process stands still.
func (p *Process) Pause(ctx context.Context) error {
	if err := p.signal(syscall.SIGSTOP); err != nil {
		return err
	}
	return await.Success(ctx, p.Name+" to pause", func(context.Context) error {
		status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", p.life.cmd.Process.Pid))
		if err == nil && !strings.Contains(string(status), "State:\tT") {
			return errors.New("it still runs")
		}
		return err
	})
}

// Resume undoes Pause.
func (p *Process) Resume() error { return p.signal(syscall.SIGCONT) }

// Kill is kill -9, to all at once. It returns when they have ended.
func Kill(processes ...*Process) {
	for _, p := range processes {
		if p.Running() {
			p.life.exitExpected.Store(true)
			_ = p.signal(syscall.SIGKILL) // it may have just ended
		}
	}
	for _, p := range processes {
		if p.life != nil {
			<-p.life.ended
		}
	}
}

// Terminate sends SIGTERM, and requires a clean exit.
func (p *Process) Terminate(ctx context.Context) error {
	p.life.exitExpected.Store(true)
	if err := p.signal(syscall.SIGTERM); err != nil {
		return err
	}
	select {
	case <-p.life.ended:
	case <-ctx.Done():
		return context.Cause(ctx)
	case <-time.After(await.Limit):
		return fmt.Errorf("%s did not stop within %v of SIGTERM", p.Name, await.Limit)
	}
	if state := p.life.cmd.ProcessState; !state.Success() {
		return fmt.Errorf("%s ended with %v on SIGTERM: %s", p.Name, state, p.ExitReason())
	}
	return nil
}
