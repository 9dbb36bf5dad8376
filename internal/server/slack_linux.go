package server

import (
	"os"
	"time"

	"golang.org/x/sys/unix"
)

// A thread's timer slack is how late Linux may end its sleeps.
const (
	defaultSlack = 50 * time.Microsecond
	relaxedSlack = time.Millisecond // which is also the precision of Go's timers
)

// RelaxTimers starts the program afresh, in the same process, with more timer slack. It must be called from an
// init function of package main, which runs on the first thread and before any work. It returns if the slack
// is not Linux's default, as after the restart or when an operator has chosen one, or if it cannot be changed.
//
// While a Go program has anything to do, its monitor thread wakes after every 20 µs of sleep. In a server that
// mostly passes small messages, that takes a fifth of the processor time. Go has no setting for it, and a thread
// can change only its own slack, so the monitor has to inherit it.
func RelaxTimers() {
	program, err := os.Executable()
	if err != nil || timerSlack() != defaultSlack {
		return
	}
	err = unix.Prctl(unix.PR_SET_TIMERSLACK, uintptr(relaxedSlack), 0, 0, 0)
	if err == nil && timerSlack() == relaxedSlack { // or the program would restart for ever
		_ = unix.Exec(program, os.Args, os.Environ()) // after a failure the program is only slower
	}
}

// timerSlack returns that of the calling thread, or 0.
func timerSlack() time.Duration {
	slack, err := unix.PrctlRetInt(unix.PR_GET_TIMERSLACK, 0, 0, 0, 0)
	if err != nil {
		return 0
	}
	return time.Duration(slack)
}
