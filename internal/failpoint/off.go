//go:build !chaos

package failpoint

// Reach marks that the process is at the point.
func (Point) Reach() {}

// Planted reports whether the bug is turned on.
func (Bug) Planted() bool { return false }
