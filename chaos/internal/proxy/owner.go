package proxy

import (
	"bufio"
	"encoding/binary"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strings"
	"sync"

	"golang.org/x/sys/unix"
)

// searching allows one search of /proc at a time. After a stall every process dials again, and searches
// side by side would all outlast their callers' timeouts, which brings yet more dials.
var searching sync.Mutex

// callerOf returns the host whose process opened a connection, or nil if that has closed it since. The
// source address does not tell, because the kernel gives every loopback caller the same.
func (n *Network) callerOf(conn *net.TCPConn) *Host {
	ends := procAddress(conn.RemoteAddr()) + " " + procAddress(conn.LocalAddr())
	searching.Lock()
	defer searching.Unlock()
	for range 3 { // the table is read in pieces, and may shift between them
		if !established(conn) {
			return nil
		}
		socket := socketWith(ends)
		if socket == "" {
			continue
		}
		for _, h := range n.hosts {
			if owns(h.pid.Load(), socket) {
				return h
			}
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

func procAddress(address net.Addr) string {
	a := address.(*net.TCPAddr)
	return fmt.Sprintf("%08X:%04X", binary.NativeEndian.Uint32(a.IP.To4()), a.Port)
}

// socketWith returns the name that a descriptor of the socket with these ends links to.
func socketWith(ends string) string {
	table, err := os.Open("/proc/net/tcp")
	if err != nil {
		return ""
	}
	defer table.Close()
	lines := bufio.NewScanner(table)
	for lines.Scan() {
		if line := lines.Text(); strings.Contains(line, ends) {
			const inodeColumn = 9
			return "socket:[" + strings.Fields(line)[inodeColumn] + "]"
		}
	}
	return ""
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
