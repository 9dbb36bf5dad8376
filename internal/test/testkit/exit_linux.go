package testkit

import (
	"os"
	"os/exec"
	"runtime"
	"strings"
	"testing"
	"unsafe"

	"golang.org/x/sys/unix"
)

const childDir = "ORTHANT_TEST_CHILD_DIR"

// WantExit runs fn in a process of its own, with a new directory, which it returns. That process must exit
// inside fn, with status 1, after printing a text.
func WantExit(t *testing.T, text string, fn func(dir string)) string {
	t.Helper()
	return inChild(t, 1, text, fn)
}

// InChild is WantExit for an fn that must return, and not fail the test.
func InChild(t *testing.T, fn func(dir string)) string {
	t.Helper()
	return inChild(t, returned, "", fn)
}

// returned is the status of a child whose function has returned.
const returned = 3

func inChild(t *testing.T, status int, text string, fn func(dir string)) string {
	t.Helper()
	if dir := os.Getenv(childDir); dir != "" {
		fn(dir)
		if t.Failed() {
			t.FailNow()
		}
		os.Exit(returned)
	}
	dir := t.TempDir()
	child := exec.Command(os.Args[0], "-test.run", "^"+strings.ReplaceAll(t.Name(), "/", "$/^")+"$", "-test.timeout", "1m")
	child.Env = append(os.Environ(), childDir+"="+dir)
	output, err := child.CombinedOutput()
	if child.ProcessState.ExitCode() != status || !strings.Contains(string(output), text) {
		t.Fatalf("got %v after %q, want status %d after %q", err, output, status, text)
	}
	return dir
}

// FailCalls makes the kernel answer a system call of this process with EIO from now on, as for a broken disk.
func FailCalls(number uint32) {
	filter := []unix.SockFilter{
		{Code: unix.BPF_LD | unix.BPF_W | unix.BPF_ABS}, // the call's number
		{Code: unix.BPF_JMP | unix.BPF_JEQ | unix.BPF_K, K: number, Jf: 1},
		{Code: unix.BPF_RET | unix.BPF_K, K: unix.SECCOMP_RET_ERRNO | uint32(unix.EIO)},
		{Code: unix.BPF_RET | unix.BPF_K, K: unix.SECCOMP_RET_ALLOW},
	}
	program := unix.SockFprog{Len: uint16(len(filter)), Filter: &filter[0]}
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	if err := unix.Prctl(unix.PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0); err != nil {
		panic(err)
	}
	_, _, errno := unix.Syscall(unix.SYS_SECCOMP, unix.SECCOMP_SET_MODE_FILTER, unix.SECCOMP_FILTER_FLAG_TSYNC, uintptr(unsafe.Pointer(&program)))
	if errno != 0 {
		panic(errno)
	}
}
