// Package lab runs a cluster of real processes on loopback, with a proxy between them.
package lab

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/orthant-db/orthant/chaos/internal/proxy"
)

const (
	nodeProgram   = "orthant-node"
	routerProgram = "orthant-router"
)

// deadAfter is short, yet with the time that gossip takes to notice a death it outlasts most faults.
const deadAfter = 10 * time.Second

// Build compiles the node and the router into dir, with their crash points. It must run in a checkout.
func Build(ctx context.Context, dir string) error {
	for program, source := range map[string]string{nodeProgram: "node", routerProgram: "router"} {
		build := exec.CommandContext(ctx, "go", "build", "-tags", "chaos", "-o", filepath.Join(dir, program), "github.com/orthant-db/orthant/cmd/"+source)
		if out, err := build.CombinedOutput(); err != nil {
			return fmt.Errorf("cannot build %s; run in a checkout of Orthant with Go installed, or give --bin: %w: %s", program, err, out)
		}
	}
	return nil
}

// Config describes a lab.
type Config struct {
	// Bin holds the programs. Dir gets their logs and data.
	Bin, Dir string
	// Disks gives each node a file system of its own, which needs root.
	Disks bool
	// PlainReads lets a fault of a disk meet every read, which slows the nodes' sockets too.
	PlainReads bool
	// Bug is the one to plant, if any.
	Bug string
	// Fail is told of a process that ends by itself.
	Fail func(error)
}

// A Lab is a cluster. With one node more than a group has replicas, every split is followed by moves.
type Lab struct {
	Network *proxy.Network
	Nodes   []*Process
	// Spare is a node that comes and goes. Start does not start it.
	Spare   *Process
	Routers []*Process
	config  Config
	crashed chan *Process
}

// Start starts a cluster and waits until it serves. The lab must be closed even after an error.
func (l *Lab) Start(ctx context.Context, config Config) (err error) {
	founders := []string{"n1", "n2", "n3", "n4"}
	spare := "n5"
	routers := []string{"r1", "r2"}
	l.config = config
	l.crashed = make(chan *Process, 1)
	if l.Network, err = proxy.Listen(slices.Concat(founders, []string{spare}, routers)...); err != nil {
		return err
	}
	var seeds []string
	for _, name := range founders {
		seeds = append(seeds, fmt.Sprintf("%s:%d", l.Network.Host(name).Advertise, proxy.GossipPort))
	}
	for _, name := range founders {
		l.Nodes = append(l.Nodes, l.node(name, seeds, "--bootstrap-expect", strconv.Itoa(len(founders))))
	}
	l.Spare = l.node(spare, seeds)
	for _, name := range routers {
		l.Routers = append(l.Routers, l.process(name, routerProgram, seeds, "--memory", "1GiB"))
	}
	if err := os.MkdirAll(l.crashDir(), 0o755); err != nil {
		return err
	}
	for _, p := range append(slices.Clone(l.Nodes), l.Spare) {
		if err := p.Disk.create(); err != nil {
			return fmt.Errorf("creating the disk of %s: %w", p.Name, err)
		}
	}
	for _, p := range slices.Concat(l.Nodes, l.Routers) {
		if err := p.Start(); err != nil {
			return err
		}
	}
	return l.AwaitReady(ctx)
}

func (l *Lab) process(name, program string, seeds []string, args ...string) *Process {
	host := l.Network.Host(name)
	return &Process{Name: name, lab: l, host: host, program: filepath.Join(l.config.Bin, program), args: append([]string{
		"--bind", host.Bind.String(), "--advertise", host.Advertise.String(), "--join", strings.Join(seeds, ","),
		"--http-port", strconv.Itoa(proxy.HTTPPort), "--rpc-port", strconv.Itoa(proxy.RPCPort), "--gossip-port", strconv.Itoa(proxy.GossipPort),
	}, args...)}
}

func (l *Lab) node(name string, seeds []string, args ...string) *Process {
	p := l.process(name, nodeProgram, seeds)
	p.Disk = &Disk{root: filepath.Join(l.config.Dir, name), loop: l.config.Disks}
	p.Disk.Calls.PlainReads = l.config.PlainReads
	// So small a cache makes for frequent checkpoints, and for pages that are read back from disk.
	p.args = slices.Concat(p.args, args, []string{"--id", name, "--data", p.Disk.data(), "--cache", "512KiB", "--disk-reserve", strconv.Itoa(reserve)})
	p.args = append(p.args, "--dead-after", deadAfter.String(), "--memory", "512MiB")
	return p
}

// environment leaves out the user's own settings of Orthant, which could point a process at a real cluster.
func (l *Lab) environment() []string {
	env := slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "ORTHANT_") })
	return append(env, "ORTHANT_CRASH_DIR="+l.crashDir(), "ORTHANT_BUG="+l.config.Bug, "GORACE=halt_on_error=1")
}

func (l *Lab) crashDir() string { return filepath.Join(l.config.Dir, "armed") }

// Arm makes the next node that passes a crash point die there. The channel then tells which.
func (l *Lab) Arm(point string) (<-chan *Process, error) {
	return l.crashed, os.WriteFile(filepath.Join(l.crashDir(), point), nil, 0o644)
}

// All lists every process, running or not.
func (l *Lab) All() []*Process {
	if l.Spare == nil {
		return nil
	}
	return slices.Concat(l.Nodes, []*Process{l.Spare}, l.Routers)
}

// AwaitReady waits until the founders and the routers can serve. The spare may be on its way out.
func (l *Lab) AwaitReady(ctx context.Context) error {
	for _, p := range slices.Concat(l.Nodes, l.Routers) {
		if err := p.AwaitReady(ctx); err != nil {
			return err
		}
	}
	return nil
}

// Close ends every process and unmounts every disk. The files stay.
func (l *Lab) Close() (err error) {
	Kill(l.All()...)
	for _, p := range l.All() {
		if p.Disk != nil {
			err = errors.Join(err, p.Disk.unmount())
		}
	}
	if l.Network != nil {
		l.Network.Close()
	}
	return err
}
