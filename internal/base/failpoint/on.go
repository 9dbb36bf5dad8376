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

// SplitAsked reports whether a directory range is to split although it is small. A chaos run writes too
// few ids to fill one, and a lower limit would split all ranges at once, since they are of a size.
//
// The file split-range-COLLECTION asks for one split. The first range to look claims it, by renaming it
// for itself and for the number of children that it has. So the claim holds through a crash or a change
// of leader, and lapses when the split commits.
func SplitAsked(collection string, group uint64, children int) bool {
	if armed == "" {
		return false
	}
	claim := filepath.Join(armed, fmt.Sprintf("splitting-%d-%d", group, children))
	if _, err := os.Stat(claim); err == nil {
		return true
	}
	return os.Rename(filepath.Join(armed, "split-range-"+collection), claim) == nil
}
