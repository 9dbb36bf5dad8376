package proxy

import (
	"encoding/binary"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"sync"

	"golang.org/x/sys/unix"
)

// searching allows one search of /proc at a time. After a stall every process dials again, and searches
// side by side would all outlast their callers' timeouts, which brings yet more dials.
var searching sync.Mutex

// callerOf returns the host whose process opened a connection, or nil if that has closed it since. The
// source address does not tell, because the kernel gives every loopback caller the same.
func (n *Network) callerOf(conn *net.TCPConn) *Host {
	searching.Lock()
	defer searching.Unlock()
	if !established(conn) {
		return nil
	}
	socket := farEnd(conn)
	if socket == "" {
		return nil
	}
	for _, h := range n.hosts {
		if owns(h.pid.Load(), socket) {
			return h
		}
	}
	return nil
}

// established reports whether the other end still has the connection open.
func established(conn *net.TCPConn) (open bool) {
	if raw, err := conn.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) { // it fails only if this end is closed
			info, err := unix.GetsockoptTCPInfo(int(fd), unix.IPPROTO_TCP, unix.TCP_INFO)
			open = err == nil && info.State == unix.BPF_TCP_ESTABLISHED
		})
	}
	return open
}

// A socketQuery is Linux's struct inet_diag_req_v2, behind its netlink header.
type socketQuery struct {
	Header                      unix.NlMsghdr
	Family, Protocol            uint8
	_                           uint16
	States                      uint32
	SourcePort, DestinationPort [2]byte
	Source, Destination         [16]byte
	_                           uint32 // interface
	Cookie                      [2]uint32
}

// inodeOffset is the place of idiag_inode in the answer, a struct inet_diag_msg behind its netlink header.
const inodeOffset = unix.NLMSG_HDRLEN + 68

// farEnd returns the name that a descriptor of a connection's other end links to, or "". It asks the kernel
// for that one socket. To read /proc/net/tcp would take milliseconds, and hold up the dials that follow a fault.
func farEnd(conn *net.TCPConn) string {
	const everything = ^uint32(0)
	query := socketQuery{Family: unix.AF_INET, Protocol: unix.IPPROTO_TCP, States: everything, Cookie: [2]uint32{everything, everything}}
	query.Header = unix.NlMsghdr{Len: uint32(binary.Size(query)), Type: unix.SOCK_DIAG_BY_FAMILY, Flags: unix.NLM_F_REQUEST}
	far, near := conn.RemoteAddr().(*net.TCPAddr), conn.LocalAddr().(*net.TCPAddr)
	binary.BigEndian.PutUint16(query.SourcePort[:], uint16(far.Port))
	binary.BigEndian.PutUint16(query.DestinationPort[:], uint16(near.Port))
	copy(query.Source[:], far.IP.To4())
	copy(query.Destination[:], near.IP.To4())
	request, _ := binary.Append(nil, binary.NativeEndian, query) // its size is fixed

	kernel, err := unix.Socket(unix.AF_NETLINK, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, unix.NETLINK_SOCK_DIAG)
	if err != nil {
		return ""
	}
	defer unix.Close(kernel)
	if _, err := unix.Write(kernel, request); err != nil {
		return ""
	}
	answer := make([]byte, 1<<10)
	size, err := unix.Read(kernel, answer)
	if err != nil || size < inodeOffset+4 || binary.NativeEndian.Uint16(answer[4:]) != unix.SOCK_DIAG_BY_FAMILY {
		return ""
	}
	return fmt.Sprintf("socket:[%d]", binary.NativeEndian.Uint32(answer[inodeOffset:]))
}

func owns(pid int64, socket string) bool {
	dir := fmt.Sprintf("/proc/%d/fd", pid)
	descriptors, _ := os.ReadDir(dir) // a process that has ended owns nothing
	for _, d := range descriptors {
		if target, _ := os.Readlink(filepath.Join(dir, d.Name())); target == socket {
			return true
		}
	}
	return false
}
