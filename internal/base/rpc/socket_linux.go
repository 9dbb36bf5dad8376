//go:build !race

package rpc

import (
	"io"
	"net"
	"os"
	"syscall"
	"unsafe"
)

// A socket is a TCP connection that reads and writes without telling Go's scheduler.
//
// Go treats every system call as one that may block. It wakes its monitor thread for it, and after 20 µs
// gives the processor to yet another thread. A write to a socket often takes that long but never blocks,
// and those wake-ups cost more than the write. Waiting, deadlines and closing are still Go's.
// The price is that a monitor that slept while all was idle preempts nothing until the next timer is due.
//
// One goroutine may read while another writes. The race detector learns of the order between a write and
// the read of it only from Go's own calls, so it gets the plain connection.
type socket struct {
	net.Conn
	raw           syscall.RawConn
	reads, writes transfer
}

// A transfer is the state of the reads or the writes of a socket, kept there so that none allocates.
type transfer struct {
	trap  uintptr
	try   func(fd uintptr) (ready bool)
	data  []byte
	moved int
	errno syscall.Errno
}

// maxTransfer keeps a system call short, since nothing can preempt it.
const maxTransfer = 256 << 10

func newSocket(conn net.Conn) net.Conn {
	tcp, ok := conn.(*net.TCPConn)
	if !ok {
		return conn
	}
	raw, err := tcp.SyscallConn()
	if err != nil {
		return conn
	}
	s := &socket{Conn: conn, raw: raw}
	s.reads = transfer{trap: syscall.SYS_READ, try: s.reads.call}
	s.writes = transfer{trap: syscall.SYS_WRITE, try: s.writes.call}
	return s
}

// call makes the system call, and reports false if the socket was not ready for it.
func (t *transfer) call(fd uintptr) bool {
	for {
		n, _, errno := syscall.RawSyscall(t.trap, fd, uintptr(unsafe.Pointer(&t.data[0])), uintptr(len(t.data)))
		if errno != syscall.EINTR {
			t.moved = int(n)
			t.errno = errno
			return errno != syscall.EAGAIN
		}
	}
}

// run moves some of the data, which is not empty. whenReady is the socket's RawConn.Read or RawConn.Write.
func (t *transfer) run(name string, whenReady func(func(uintptr) bool) error, data []byte) (int, error) {
	t.data = data[:min(len(data), maxTransfer)]
	err := whenReady(t.try)
	t.data = nil
	if err != nil {
		return 0, err
	}
	if t.errno != 0 {
		return 0, os.NewSyscallError(name, t.errno)
	}
	return t.moved, nil
}

func (s *socket) Read(p []byte) (int, error) {
	if len(p) == 0 {
		return 0, nil
	}
	n, err := s.reads.run("read", s.raw.Read, p)
	if n == 0 && err == nil {
		return 0, io.EOF
	}
	return n, err
}

func (s *socket) Write(p []byte) (written int, err error) {
	for written < len(p) && err == nil {
		var n int
		n, err = s.writes.run("write", s.raw.Write, p[written:])
		written += n
	}
	return written, err
}
