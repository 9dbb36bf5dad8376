package sickdisk

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"unsafe"

	"golang.org/x/sys/unix"
)

// kindsOf gives the calls that the filter stops. All but msync take a descriptor first.
var kindsOf = map[int32]Calls{
	unix.SYS_READ:      Reads,
	unix.SYS_PREAD64:   Reads,
	unix.SYS_PREADV:    Reads,
	unix.SYS_PWRITE64:  Writes,
	unix.SYS_PWRITEV:   Writes,
	unix.SYS_FALLOCATE: Writes,
	unix.SYS_FSYNC:     Syncs,
	unix.SYS_FDATASYNC: Syncs,
	unix.SYS_MSYNC:     Syncs,
}

// Start is cmd.Start for a process that uses the disk. The caller waits for the process as usual.
// Start uses up a thread, so any other child that has a Pdeathsig must be started from a locked one.
func (d *Disk) Start(cmd *exec.Cmd) error {
	started := make(chan error)
	go func() {
		// A child inherits the filter of the thread that starts it. A filter cannot be removed, so the thread is
		// never unlocked, and ends with this goroutine. It must outlive the child, which may have a Pdeathsig.
		runtime.LockOSThread()
		s, err := d.supervise()
		if err != nil {
			started <- err
			return
		}
		defer s.stop()
		if err := cmd.Start(); err != nil {
			started <- err
			return
		}
		pid := cmd.Process.Pid
		started <- nil
		awaitExit(pid)
	}()
	return <-started
}

// supervise puts the calling thread under the filter, and begins to answer the calls that it stops.
func (d *Disk) supervise() (*supervisor, error) {
	listener, err := installFilter(d.filter())
	if err != nil {
		return nil, fmt.Errorf("installing a seccomp filter: %w", err)
	}
	s := &supervisor{disk: d, listener: listener, ended: make(chan struct{})}
	if s.stopped, s.stopper, err = os.Pipe(); err != nil {
		return nil, errors.Join(err, unix.Close(listener))
	}
	go s.serve()
	return s, nil
}

func (d *Disk) filter() []unix.SockFilter {
	filter := []unix.SockFilter{{Code: unix.BPF_LD | unix.BPF_W | unix.BPF_ABS}} // the call's number
	for number := range kindsOf {
		if number != unix.SYS_READ || d.PlainReads {
			filter = append(filter,
				unix.SockFilter{Code: unix.BPF_JMP | unix.BPF_JEQ | unix.BPF_K, K: uint32(number), Jf: 1},
				unix.SockFilter{Code: unix.BPF_RET | unix.BPF_K, K: unix.SECCOMP_RET_USER_NOTIF})
		}
	}
	return append(filter, unix.SockFilter{Code: unix.BPF_RET | unix.BPF_K, K: unix.SECCOMP_RET_ALLOW})
}

// installFilter returns the descriptor on which the stopped calls arrive.
func installFilter(filter []unix.SockFilter) (listener int, err error) {
	if err := unix.Prctl(unix.PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0); err != nil {
		return 0, err
	}
	program := unix.SockFprog{Len: uint16(len(filter)), Filter: &filter[0]}
	install := func(flags uintptr) (uintptr, unix.Errno) {
		fd, _, errno := unix.Syscall(unix.SYS_SECCOMP, unix.SECCOMP_SET_MODE_FILTER, flags, uintptr(unsafe.Pointer(&program)))
		return fd, errno
	}
	// As with a real disk, only a fatal signal ends the wait. Before Linux 5.19 any does, and the call is made again.
	fd, errno := install(unix.SECCOMP_FILTER_FLAG_NEW_LISTENER | unix.SECCOMP_FILTER_FLAG_WAIT_KILLABLE_RECV)
	if errno == unix.EINVAL {
		fd, errno = install(unix.SECCOMP_FILTER_FLAG_NEW_LISTENER)
	}
	if errno != 0 {
		return 0, errno
	}
	// Since Linux 6.6 this hands the processor straight over, which only makes a call cheaper.
	_ = unix.IoctlSetInt(int(fd), unix.SECCOMP_IOCTL_NOTIF_SET_FLAGS, unix.SECCOMP_USER_NOTIF_FD_SYNC_WAKE_UP)
	return int(fd), nil
}

// awaitExit returns once a child has ended, and leaves its status for another to collect.
func awaitExit(pid int) {
	for {
		err := unix.Waitid(unix.P_PID, pid, new(unix.Siginfo), unix.WEXITED|unix.WNOWAIT, nil)
		if !errors.Is(err, unix.EINTR) {
			return
		}
	}
}
