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
	"testing"

	"github.com/orthant-db/orthant/internal/testkit"
)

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
	if out, err := exec.Command("go", append(args, "../../cmd/...")...).CombinedOutput(); err != nil {
		return fmt.Errorf("%w: %s", err, out)
	}
	return nil
})

func program(t *testing.T, name string, args ...string) *exec.Cmd {
	testkit.OK(t, build())
	cmd := exec.Command(filepath.Join(binDir, name), args...)
	cmd.Env = append(os.Environ(), "GORACE=halt_on_error=1", "ORTHANT_LOG_LEVEL=warn", "ORTHANT_DISK_RESERVE=1MiB")
	return cmd
}

var portCursor, firstPort = new(atomic.Int32), rand.Int32N(10000)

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
	name string
	args []string
	cmd  *exec.Cmd
}

func (p *process) start() {
	p.cmd = program(p.t, p.name, p.args...)
	p.cmd.Stderr = os.Stderr
	testkit.OK(p.t, p.cmd.Start())
}

// kill is kill -9. A process that had ended by itself fails the test.
func (p *process) kill() {
	if p.cmd == nil {
		return
	}
	_ = p.cmd.Process.Kill()
	if _ = p.cmd.Wait(); p.cmd.ProcessState.Exited() {
		p.t.Errorf("%s %v had ended: %v", p.name, p.args, p.cmd.ProcessState)
	}
	p.cmd = nil
}

// startProcesses returns three nodes, n0 to n2, and two routers. The routers start first.
func startProcesses(t *testing.T, nodeArgs ...string) (nodes, routers []*process) {
	t.Parallel()
	gossip := []string{freePort(), freePort(), freePort()}
	launch := func(name, gossipPort string, args ...string) *process {
		port := freePort()
		args = append(args, "--http-port", port, "--rpc-port", freePort(), "--gossip-port", gossipPort,
			"--join", "127.0.0.1:"+strings.Join(gossip, ",127.0.0.1:"))
		p := &process{api: api{t, "http://127.0.0.1:" + port}, name: name, args: args}
		p.start()
		t.Cleanup(p.kill)
		return p
	}
	routers = []*process{launch("router", freePort()), launch("router", freePort())}
	for i, port := range gossip {
		args := []string{"--id", fmt.Sprint("n", i), "--data", t.TempDir(), "--bootstrap-expect", "3"}
		nodes = append(nodes, launch("node", port, append(args, nodeArgs...)...))
	}
	for _, p := range append(routers, nodes...) {
		p.eventually("GET", "/readyz", "")
	}
	return nodes, routers
}
