package e2e

import (
	"fmt"
	"math/rand/v2"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"runtime/debug"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/orthant-db/orthant/internal/test/testkit"
)

// binDir holds the programs of the working tree.
var binDir string

func TestMain(m *testing.M) {
	binDir = testkit.Must(os.MkdirTemp("", "orthant-bin-"))
	defer os.RemoveAll(binDir)
	m.Run()
}

// build builds the programs, with the race detector if the test has it.
var build = sync.OnceValue(func() error {
	args := []string{"build", "-o", binDir}
	if info, ok := debug.ReadBuildInfo(); ok && strings.Contains(info.String(), "-race=true") {
		args = append(args, "-race")
	}
	if out, err := exec.Command("go", append(args, "../../../cmd/...")...).CombinedOutput(); err != nil {
		return fmt.Errorf("%w: %s", err, out)
	}
	return nil
})

// program returns a command that runs a program of the working tree.
func program(t testing.TB, name string, args ...string) *exec.Cmd {
	return programIn(t, binDir, name, args...)
}

// programIn returns a command that runs a program from a directory: binDir, or that of a release.
func programIn(t testing.TB, dir, name string, args ...string) *exec.Cmd {
	testkit.OK(t, build())
	cmd := exec.Command(filepath.Join(dir, name), args...)
	cmd.Env = append(os.Environ(), "GORACE=halt_on_error=1", "ORTHANT_LOG_LEVEL=warn", "ORTHANT_DISK_RESERVE=1MiB")
	return cmd
}

var (
	firstPort  = rand.Int32N(10000)
	portCursor atomic.Int32
)

// freePort returns a port below the range that the system hands out, so that it stays free while a
// process restarts.
func freePort() string {
	for {
		port := strconv.Itoa(int(20000 + (firstPort+portCursor.Add(1))%10000))
		if l, err := net.Listen("tcp", "127.0.0.1:"+port); err == nil && l.Close() == nil {
			return port
		}
	}
}

// A process is a node or a router that can be killed and started again.
type process struct {
	api
	bin  string // the directory of its program
	name string
	args []string
	data string // a node's directory
	cmd  *exec.Cmd
}

func (p *process) start() {
	p.cmd = programIn(p.t, p.bin, p.name, p.args...)
	p.cmd.Stderr = os.Stderr
	testkit.OK(p.t, p.cmd.Start())
}

// kill is kill -9. A process that had ended by itself fails the test.
func (p *process) kill() {
	if p.cmd == nil {
		return
	}
	_ = p.cmd.Process.Kill()
	_ = p.cmd.Wait()
	if p.cmd.ProcessState.Exited() {
		p.t.Errorf("%s %v had ended: %v", p.name, p.args, p.cmd.ProcessState)
	}
	p.cmd = nil
}

// terminate is SIGTERM, after which the process must end well.
func (p *process) terminate() {
	testkit.OK(p.t, p.cmd.Process.Signal(syscall.SIGTERM))
	testkit.OK(p.t, p.cmd.Wait())
	p.cmd = nil
}

// A fleet starts the processes of one cluster.
type fleet struct {
	t        testing.TB
	bin      string   // where the next process finds its program
	seeds    []string // the gossip ports of the founders
	nodeArgs []string
}

func newFleet(t *testing.T, founders int, nodeArgs ...string) *fleet {
	t.Parallel()
	return newLoneFleet(t, founders, nodeArgs...)
}

// newLoneFleet is for a test that needs the machine to itself.
func newLoneFleet(t testing.TB, founders int, nodeArgs ...string) *fleet {
	f := &fleet{t: t, bin: binDir, nodeArgs: nodeArgs}
	for range founders {
		f.seeds = append(f.seeds, freePort())
	}
	return f
}

func (f *fleet) launch(name, gossipPort string, args ...string) *process {
	port := freePort()
	args = append(args, "--http-port", port, "--rpc-port", freePort(), "--gossip-port", gossipPort,
		"--join", "127.0.0.1:"+strings.Join(f.seeds, ",127.0.0.1:"))
	p := &process{api: api{f.t, "http://127.0.0.1:" + port}, bin: f.bin, name: name, args: args}
	p.start()
	f.t.Cleanup(p.kill)
	return p
}

func (f *fleet) router() *process { return f.launch("router", freePort()) }

// node starts the node with a number. The first ones are the founders.
func (f *fleet) node(i int, data string) *process {
	port := freePort()
	if i < len(f.seeds) {
		port = f.seeds[i]
	}
	args := []string{"--id", fmt.Sprint("n", i), "--data", data, "--bootstrap-expect", strconv.Itoa(len(f.seeds))}
	p := f.launch("node", port, append(args, f.nodeArgs...)...)
	p.data = data
	return p
}

// found starts the founders, and returns them once they and the routers are ready.
func (f *fleet) found(routers ...*process) (nodes []*process) {
	for i := range f.seeds {
		nodes = append(nodes, f.node(i, f.t.TempDir()))
	}
	for _, p := range append(routers, nodes...) {
		p.eventually("GET", "/readyz", "")
	}
	return nodes
}

// startProcesses returns three nodes, n0 to n2, and two routers. The routers start first.
func startProcesses(t *testing.T, nodeArgs ...string) (nodes, routers []*process) {
	f := newFleet(t, 3, nodeArgs...)
	routers = []*process{f.router(), f.router()}
	return f.found(routers...), routers
}
