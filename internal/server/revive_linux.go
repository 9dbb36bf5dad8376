package server

import (
	"context"
	"log/slog"
	"os"
	"os/signal"
	"sync"
	"syscall"
	"time"

	"github.com/orthant-db/orthant/internal/base/wait"
)

const canRevive = true

// signalDelay is how long a signal that has been caught may take to end a context.
const signalDelay = 20 * time.Millisecond

// reviving is held by the one goroutine that executes the program anew.
var reviving sync.Mutex

// revive executes the program anew in this process. It returns only if ctx has ended, or that is impossible.
//
// After a failed write, closing the databases and opening them again would not do. The goroutine that met the failure
// must never go on, it holds their locks, and Badger writes as it closes. An exec ends all threads at once, as kill -9
// does, and drops the mappings. It closes every file and socket too, and so frees the directories' locks and the ports.
func revive(ctx context.Context, r revival, log *slog.Logger) {
	reviving.Lock()
	defer reviving.Unlock()
	// A signal to stop must not be lost with this program. From here on, one ends the process.
	signal.Reset(os.Interrupt, syscall.SIGTERM)
	if !wait.For(ctx, signalDelay) {
		return
	}
	err := os.Setenv(revivalVariable, r.String())
	if err == nil {
		err = syscall.Exec(runningProgram(), os.Args, os.Environ())
	}
	log.Error("could not restart", "error", err)
}

// runningProgram returns a path to this very program, even if an upgrade has replaced its file. It prefers
// the usual path, after which Linux names the process.
func runningProgram() string {
	const self = "/proc/self/exe"
	path, _ := os.Executable() // an empty one is not found
	named, namedErr := os.Stat(path)
	running, runningErr := os.Stat(self)
	if namedErr == nil && runningErr == nil && os.SameFile(named, running) {
		return path
	}
	return self
}
