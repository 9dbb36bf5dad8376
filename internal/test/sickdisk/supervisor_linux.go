package sickdisk

import (
	"fmt"
	"os"
	"strings"
	"sync"
	"unsafe"

	"golang.org/x/sys/unix"
)

// A notification is Linux's struct seccomp_notif.
type notification struct {
	id     uint64
	thread uint32
	_      uint32 // flags
	number int32
	_      uint32 // architecture
	_      uint64 // instruction pointer
	args   [6]uint64
}

// A response is Linux's struct seccomp_notif_resp.
type response struct {
	id    uint64
	_     int64 // value
	errno int32
	flags uint32
}

// A supervisor answers the stopped calls of one process.
type supervisor struct {
	disk     *Disk
	listener int
	// Closing stopper makes stopped readable, which ends a poll.
	stopped, stopper *os.File
	ended            chan struct{}
	holding          sync.WaitGroup
}

func (s *supervisor) stop() { _ = s.stopper.Close() }

func (s *supervisor) serve() {
	for s.awaitCall() {
		var n notification
		if s.ioctl(unix.SECCOMP_IOCTL_NOTIF_RECV, unsafe.Pointer(&n)) {
			s.handle(n)
		}
	}
	close(s.ended)
	s.holding.Wait()
	_ = s.stopped.Close()
	_ = unix.Close(s.listener)
}

// awaitCall reports whether a call has arrived, as opposed to the process having ended.
func (s *supervisor) awaitCall() bool {
	polled := []unix.PollFd{{Fd: int32(s.listener), Events: unix.POLLIN}, {Fd: int32(s.stopped.Fd()), Events: unix.POLLIN}}
	for {
		_, err := unix.Poll(polled, -1)
		switch {
		case err != nil: // a signal came
		case polled[1].Revents != 0:
			return false
		case polled[0].Revents&unix.POLLIN != 0:
			return true
		}
	}
}

func (s *supervisor) handle(n notification) {
	var fault *Fault
	if !s.disk.healthy() {
		if c, ok := describe(n); ok {
			fault = s.disk.faultOf(c)
		}
	}
	if fault == nil {
		s.answer(n, 0)
		return
	}
	s.holding.Go(func() {
		fault.hold(s.ended)
		s.answer(n, fault.Err)
	})
}

// answer fails a call, or lets it go on if errno is 0.
func (s *supervisor) answer(n notification, errno unix.Errno) {
	r := response{id: n.id, errno: -int32(errno)}
	if errno == 0 {
		r.flags = unix.SECCOMP_USER_NOTIF_FLAG_CONTINUE
	}
	s.ioctl(unix.SECCOMP_IOCTL_NOTIF_SEND, unsafe.Pointer(&r))
}

// ioctl reports whether it succeeded. It does not if the calling thread has been interrupted or killed meanwhile.
func (s *supervisor) ioctl(request uintptr, argument unsafe.Pointer) bool {
	for {
		_, _, errno := unix.Syscall(unix.SYS_IOCTL, uintptr(s.listener), request, uintptr(argument))
		if errno != unix.EINTR {
			return errno == 0
		}
	}
}

// describe looks up the file of a call. It fails if the descriptor is not open.
func describe(n notification) (c call, ok bool) {
	c.kinds = kindsOf[n.number]
	if n.number == unix.SYS_MSYNC {
		return c, true
	}
	path, err := os.Readlink(fmt.Sprintf("/proc/%d/fd/%d", n.thread, n.args[0]))
	c.path = path
	if c.kinds == Writes && n.number != unix.SYS_FALLOCATE && syncsEachWrite(n) {
		c.kinds |= Syncs
	}
	return c, err == nil
}

func syncsEachWrite(n notification) bool {
	info, _ := os.ReadFile(fmt.Sprintf("/proc/%d/fdinfo/%d", n.thread, n.args[0])) // a closed file has no flags
	_, rest, _ := strings.Cut(string(info), "flags:")
	var flags int
	_, err := fmt.Sscanf(rest, "%o", &flags)
	return err == nil && flags&unix.O_DSYNC != 0
}
