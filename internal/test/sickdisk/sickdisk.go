// Package sickdisk makes the disk of an unmodified child process hang, crawl or fail, at its real system calls.
// It needs Linux 5.5, and not root.
//
// The child starts under a seccomp filter that stops each call on a file and asks this process what to do: go
// on, go on later, or fail. The filter stays through exec, so a program may start itself anew.
//
// Two kinds of access go unharmed. One is that of mapped memory, which makes no call. The other is the plain
// write, which sockets use too. A real disk does not fail that either: the page cache takes it, and the next
// sync reports the error.
package sickdisk

import (
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"time"
)

// Calls is a set of kinds of system call.
type Calls int

// The kinds. A write to a file that was opened with O_DSYNC is both a write and a sync.
const (
	Reads  Calls = 1 << iota // pread; with Disk.PlainReads also read
	Writes                   // pwrite and fallocate
	Syncs                    // fsync, fdatasync and msync
)

// A Fault harms some calls.
type Fault struct {
	Calls Calls
	// Files is a pattern for a file's base name, such as "*.sst". Empty means all. It never matches an msync.
	Files string
	// Most is how many calls are harmed at most. 0 means no limit.
	Most int64

	// Hang holds a call until the fault is lifted.
	Hang bool
	// Delay holds a call for so long, or until the fault is lifted.
	Delay time.Duration
	// Err, unless it is 0, fails a call in place of making it.
	Err syscall.Errno

	harmed atomic.Int64
	lifted chan struct{}
}

// Harmed returns how many calls the fault has held or failed.
func (f *Fault) Harmed() int64 { return f.harmed.Load() }

func (f *Fault) covers(c call) bool {
	named, _ := filepath.Match(f.Files, filepath.Base(c.path)) // a bad pattern harms nothing, which Harmed shows
	return f.Calls&c.kinds != 0 && (f.Files == "" || named && c.path != "") && (f.Most == 0 || f.Harmed() < f.Most)
}

// hold returns when a call that the fault covers may be answered.
func (f *Fault) hold(ended <-chan struct{}) {
	var due <-chan time.Time
	if !f.Hang {
		due = time.After(f.Delay)
	}
	select {
	case <-due:
	case <-f.lifted:
	case <-ended:
	}
}

// A call is a system call that waits for its answer.
type call struct {
	kinds Calls
	// path is empty for an msync, which names no file.
	path string
}

// A Disk is a directory as the processes that Start started see it. Its faults outlast those processes.
type Disk struct {
	// Dir is an absolute path without symbolic links. Only it and the files under it are harmed.
	Dir string
	// PlainReads counts read among the Reads. That slows every read of a socket too, so it is off by default.
	PlainReads bool

	mu     sync.Mutex
	faults []*Fault
}

// Impose applies a fault until the function that it returns is called. Of several faults that cover a call,
// the oldest applies.
func (d *Disk) Impose(f *Fault) (lift func()) {
	d.mu.Lock()
	defer d.mu.Unlock()
	f.lifted = make(chan struct{})
	d.faults = append(d.faults, f)
	return sync.OnceFunc(func() {
		d.mu.Lock()
		defer d.mu.Unlock()
		d.faults = slices.DeleteFunc(d.faults, func(other *Fault) bool { return other == f })
		close(f.lifted)
	})
}

func (d *Disk) healthy() bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	return len(d.faults) == 0
}

// faultOf returns the fault that harms a call, or nil, and counts the call as harmed.
func (d *Disk) faultOf(c call) *Fault {
	if c.path != "" && !strings.HasPrefix(c.path+"/", filepath.Clean(d.Dir)+"/") {
		return nil
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	for _, f := range d.faults {
		if f.covers(c) {
			f.harmed.Add(1)
			return f
		}
	}
	return nil
}
