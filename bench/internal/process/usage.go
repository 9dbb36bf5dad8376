package process

import (
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"time"
)

// Memory is resident bytes: all, and the process's own. The rest is mapped files, which the kernel can take back.
type Memory struct{ Resident, Anonymous int64 }

// Memory returns what the process holds now, which is nothing once it has ended.
func (p *Process) Memory() Memory {
	status := p.read("status")
	return Memory{bytesIn(status, "VmRSS:"), bytesIn(status, "RssAnon:")}
}

func bytesIn(status, field string) int64 {
	_, rest, _ := strings.Cut(status, field)
	digits, _, _ := strings.Cut(strings.TrimSpace(rest), " ")
	kib, _ := strconv.ParseInt(digits, 10, 64)
	return kib << 10
}

// HighWater returns the most resident bytes since ResetHighWater. The kernel counts them, so unlike Peak
// it misses no moment. It is 0 once the process has ended.
func (p *Process) HighWater() int64 { return bytesIn(p.read("status"), "VmHWM:") }

// ResetHighWater lowers the high-water mark to what is resident now. See proc_pid_clear_refs(5).
func (p *Process) ResetHighWater() error {
	return os.WriteFile(fmt.Sprintf("/proc/%d/clear_refs", p.cmd.Process.Pid), []byte("5"), 0)
}

// Peak runs work, and returns the most of each kind of memory that the process held meanwhile.
func (p *Process) Peak(work func() error) (Memory, error) {
	done := make(chan error)
	go func() { done <- work() }()
	var peak Memory
	for {
		now := p.Memory()
		peak = Memory{max(peak.Resident, now.Resident), max(peak.Anonymous, now.Anonymous)}
		select {
		case err := <-done:
			return peak, err
		case <-time.After(20 * time.Millisecond):
		}
	}
}

// CPU returns the processor time that the process has used.
func (p *Process) CPU() time.Duration {
	const userField, tick = 11, 10 * time.Millisecond // see proc_pid_stat(5)
	stat := p.read("stat")
	fields := strings.Fields(stat[strings.LastIndexByte(stat, ')')+1:])
	if len(fields) < userField+2 {
		return 0
	}
	user, _ := strconv.Atoi(fields[userField])
	system, _ := strconv.Atoi(fields[userField+1])
	return time.Duration(user+system) * tick
}

// Written returns the bytes that the process has given the disk to write.
func (p *Process) Written() int64 {
	_, rest, _ := strings.Cut(p.read("io"), "\nwrite_bytes: ")
	digits, _, _ := strings.Cut(rest, "\n")
	bytes, _ := strconv.ParseInt(digits, 10, 64)
	return bytes
}

func (p *Process) read(file string) string {
	text, _ := os.ReadFile(fmt.Sprintf("/proc/%d/%s", p.cmd.Process.Pid, file))
	return string(text)
}

// DiskBytes returns the space that the files under dir take. Holes in sparse files take none.
func DiskBytes(dir string) int64 {
	var total int64
	// Files come and go under a running server, so errors are passed over.
	_ = filepath.WalkDir(dir, func(path string, _ fs.DirEntry, _ error) error {
		var stat syscall.Stat_t
		if syscall.Lstat(path, &stat) == nil {
			total += stat.Blocks * 512
		}
		return nil
	})
	return total
}
