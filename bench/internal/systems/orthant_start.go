package systems

import (
	"context"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"

	"github.com/orthant-db/orthant/bench/internal/process"
)

// Programs is a directory that holds Orthant's programs, under the names of their packages.
type Programs string

// Build compiles the programs of the checkout into a temporary directory.
func Build(ctx context.Context) (Programs, error) {
	if _, err := os.Stat("../cmd/orthant"); err != nil {
		return "", fmt.Errorf("cannot find Orthant's source; run this from the bench directory: %w", err)
	}
	dir, err := os.MkdirTemp("", "bench-programs-")
	if err != nil {
		return "", err
	}
	cmd := exec.CommandContext(ctx, "go", "build", "-C", "..", "-o", dir+"/", "./cmd/...")
	if err := process.Run(cmd); err != nil {
		os.RemoveAll(dir)
		return "", err
	}
	return Programs(dir), nil
}

// ProgramsFlag declares -programs, the argument of FindOrBuild.
func ProgramsFlag(flags *flag.FlagSet, dir *string) {
	flags.StringVar(dir, "programs", "", "`directory` with the orthant, node and router to measure (default: build this checkout's)")
}

// Find returns the programs in a directory.
func Find(dir string) (Programs, error) {
	for _, name := range []string{"orthant", "node", "router"} {
		if _, err := os.Stat(filepath.Join(dir, name)); err != nil {
			return "", fmt.Errorf("looking for Orthant's programs: %w", err)
		}
	}
	absolute, err := filepath.Abs(dir)
	return Programs(absolute), err
}

// FindOrBuild is Find, or Build if dir is empty. remove deletes the programs only if they were built.
func FindOrBuild(ctx context.Context, dir string) (programs Programs, remove func(), err error) {
	if dir != "" {
		programs, err = Find(dir)
		return programs, func() {}, err
	}
	programs, err = Build(ctx)
	return programs, programs.Remove, err
}

// Remove deletes the programs.
func (p Programs) Remove() { os.RemoveAll(string(p)) }

// StartDev runs `orthant dev --nodes 1`.
func (p Programs) StartDev(ctx context.Context) (*Orthant, error) {
	return p.start(ctx, 1, func(o *Orthant, ports []string) error {
		return o.spawn("orthant", "dev", "--nodes", "1", "--listen", o.address, "--data", filepath.Join(o.dir, "data"))
	})
}

// StartCluster runs node processes, each with that much cache, and a router with those further arguments.
func (p Programs) StartCluster(ctx context.Context, nodes int, cache string, routerArgs ...string) (*Orthant, error) {
	return p.start(ctx, 3*(nodes+1), func(o *Orthant, ports []string) error {
		var seeds []string
		for i := 1; i <= nodes; i++ {
			seeds = append(seeds, "127.0.0.1:"+ports[3*i+2])
		}
		network := func(i int) []string {
			return []string{"--http-port", ports[3*i], "--rpc-port", ports[3*i+1], "--gossip-port", ports[3*i+2], "--join", strings.Join(seeds, ",")}
		}
		for i := 1; i <= nodes; i++ {
			id := nodeName(i)
			o.nodeURLs = append(o.nodeURLs, "http://127.0.0.1:"+ports[3*i])
			args := append(network(i), "--id", id, "--data", filepath.Join(o.dir, id), "--bootstrap-expect", fmt.Sprint(nodes))
			if i == 1 {
				o.firstNode = slices.Clip(args)
			}
			if err := o.spawn("node", append(args, "--cache", cache)...); err != nil {
				return err
			}
		}
		return o.spawn("router", append(network(0), routerArgs...)...)
	})
}

func nodeName(number int) string { return fmt.Sprint("n", number) }

// start has launch run the processes, with the API on the first of the ports, and waits until they serve.
func (p Programs) start(ctx context.Context, portCount int, launch func(o *Orthant, ports []string) error) (*Orthant, error) {
	ports, err := process.FreePorts(portCount)
	if err != nil {
		return nil, err
	}
	o := &Orthant{programs: p, address: "127.0.0.1:" + ports[0]}
	if o.dir, err = os.MkdirTemp("", "bench-orthant-"); err != nil {
		return nil, err
	}
	if err = launch(o, ports); err == nil {
		err = o.Await(ctx, func() error { return o.call(ctx, "GET", "/readyz", nil, nil) })
	}
	if err != nil {
		o.Close()
		return nil, err
	}
	return o, nil
}

func (o *Orthant) spawn(program string, args ...string) error {
	p, err := o.run(len(o.processes), program, args)
	if err == nil {
		o.processes = append(o.processes, p)
	}
	return err
}

func (o *Orthant) run(slot int, program string, args []string) (*process.Process, error) {
	cmd := exec.Command(filepath.Join(string(o.programs), program), args...)
	return process.Start(cmd, filepath.Join(o.dir, fmt.Sprint(slot, ".log")))
}

// Await tries ready until it succeeds or a process of the cluster ends.
func (o *Orthant) Await(ctx context.Context, ready func() error) error {
	return process.Await(ctx, ready, o.processes...)
}

// Node returns the first node of a cluster from StartCluster.
func (o *Orthant) Node() *process.Process { return o.processes[0] }

// Processes returns the nodes and the router of a cluster from StartCluster.
func (o *Orthant) Processes() (nodes []*process.Process, router *process.Process) {
	last := len(o.processes) - 1
	return o.processes[:last], o.processes[last]
}

// URLs returns where those processes serve HTTP.
func (o *Orthant) URLs() (nodes []string, router string) { return o.nodeURLs, "http://" + o.address }

// CrashNode kills that node and starts it again, with that much cache. It does not wait for it to serve.
func (o *Orthant) CrashNode(cache string) error {
	o.Node().Stop(syscall.SIGKILL)
	p, err := o.run(0, "node", append(o.firstNode, "--cache", cache))
	if err == nil {
		o.processes[0] = p
	}
	return err
}

func (o *Orthant) Close() {
	for _, p := range o.processes {
		p.Stop(syscall.SIGKILL)
	}
	os.RemoveAll(o.dir)
}
