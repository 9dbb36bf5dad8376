//go:build !linux

package server

import (
	"context"
	"log/slog"
)

// reviveOnFailure does nothing, so a failure of the disk ends the process. Only on Linux can a start make
// sure that it reads the disk, and not what a failed sync left in the system's cache.
func reviveOnFailure(context.Context, revival, *slog.Logger) {}
