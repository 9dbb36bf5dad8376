package server

import (
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/orthant-db/orthant/internal/test/testkit"
)

const reportSlack = "report-timer-slack"

// Given reportSlack, the test binary acts as a server does, and prints the slack of a thread other than its first.
func init() {
	if len(os.Args) != 2 || os.Args[1] != reportSlack {
		return
	}
	RelaxTimers()
	slack := make(chan time.Duration)
	go func() { slack <- timerSlack() }()
	fmt.Print(<-slack)
	os.Exit(0)
}

func TestAServerRelaxesOnlyTheDefaultTimerSlack(t *testing.T) {
	runtime.LockOSThread() // for good, so that the thread ends with the test
	const chosen = 7 * time.Microsecond
	for inherited, want := range map[time.Duration]time.Duration{defaultSlack: relaxedSlack, chosen: chosen} {
		testkit.OK(t, unix.Prctl(unix.PR_SET_TIMERSLACK, uintptr(inherited), 0, 0, 0))
		got := testkit.Must(exec.Command(testkit.Must(os.Executable()), reportSlack).Output())
		if string(got) != want.String() {
			t.Errorf("started with %v: got %s, want %v", inherited, got, want)
		}
	}
}
