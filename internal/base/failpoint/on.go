//go:build chaos

package failpoint

import (
	"fmt"
	"os"
	"path/filepath"
	"syscall"
)

// Enabled says whether this build can crash at points and have bugs planted.
const Enabled = true

var (
	armed   = os.Getenv("ORTHANT_CRASH_DIR")
	planted = Bug(os.Getenv("ORTHANT_BUG"))
)

// Reach marks that the process is at the point, and kills it there if the point is armed.
func (p Point) Reach() {
	if armed != "" && os.Remove(filepath.Join(armed, string(p))) == nil {
		fmt.Fprintln(os.Stderr, "crashing at", p)
		_ = syscall.Kill(os.Getpid(), syscall.SIGKILL) // a process may always signal itself
		select {}
	}
}

// Planted reports whether the bug is turned on.
func (b Bug) Planted() bool { return b == planted }
