//go:build !linux

package server

import (
	"context"
	"log/slog"
)

// canRevive is false, so a failed write ends the process. Only on Linux can a start make sure that it
// reads the disk, and not what a failed sync left in the system's cache.
const canRevive = false

func revive(context.Context, revival, *slog.Logger) {}
