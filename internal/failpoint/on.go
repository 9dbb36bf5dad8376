//go:build chaos

package failpoint

import (
	"fmt"
	"os"
	"strconv"
	"strings"
	"sync/atomic"
	"syscall"
)

// Enabled says whether this build can crash at points and have bugs planted.
const Enabled = true

var (
	armed, nth, _ = strings.Cut(os.Getenv("ORTHANT_CRASH"), ":")
	planted       = Bug(os.Getenv("ORTHANT_BUG"))
	passes        atomic.Int64
)

// Reach marks that the process is at the point, and kills it there if ORTHANT_CRASH says so.
func (p Point) Reach() {
	if p != Point(armed) {
		return
	}
	if n, _ := strconv.ParseInt(nth, 10, 64); passes.Add(1) >= n {
		fmt.Fprintln(os.Stderr, "crashing at", p)
		_ = syscall.Kill(os.Getpid(), syscall.SIGKILL) // a process may always signal itself
		select {}
	}
}

// Planted reports whether the bug is turned on.
func (b Bug) Planted() bool { return b == planted }
