// Package version says which release a program is.
package version

import (
	"cmp"
	"runtime/debug"
)

// release is set by the linker's -X flag.
var release string

// String returns the release, or else what the Go toolchain stamped on the binary: a tag or a commit.
func String() string {
	var stamped string
	if info, ok := debug.ReadBuildInfo(); ok {
		stamped = info.Main.Version
	}
	return cmp.Or(release, stamped, "(devel)")
}
