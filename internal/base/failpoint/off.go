//go:build !chaos

package failpoint

// Enabled says whether this build can crash at points and have bugs planted.
const Enabled = false

// Reach marks that the process is at the point.
func (Point) Reach() {}

// Planted reports whether the bug is turned on.
func (Bug) Planted() bool { return false }

// SplitAsked reports whether a directory range is to split although it is small.
func SplitAsked(string, uint64, int) bool { return false }
