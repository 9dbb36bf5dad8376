package store

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"golang.org/x/sys/unix"
)

// mappedBytes returns how much of the process's resident memory is mapped files.
func mappedBytes() int64 {
	var size, resident, shared int64
	text, _ := os.ReadFile("/proc/self/statm")
	_, _ = fmt.Sscan(string(text), &size, &resident, &shared) // 0 sheds nothing
	return shared * int64(os.Getpagesize())
}

// unmapPages takes the pages of a directory's value files out of the page tables. The next touch maps one again.
func unmapPages(dir string) { advise(dir, unix.MADV_DONTNEED, ".vlog") }

// readAhead says whether a touch of a directory's logs is to bring in more than one page.
func readAhead(dir string, on bool) {
	advice := uintptr(unix.MADV_RANDOM)
	if on {
		advice = unix.MADV_NORMAL
	}
	advise(dir, advice, ".vlog", ".mem")
}

// advise calls madvise for the mappings of a directory's files that have one of the extensions.
func advise(dir string, advice uintptr, extensions ...string) {
	dir, _ = filepath.Abs(dir)
	dir, err := filepath.EvalSymlinks(dir)
	if err != nil {
		return
	}
	maps, _ := os.ReadFile("/proc/self/maps")
	for line := range strings.SplitSeq(string(maps), "\n") {
		if at := strings.IndexByte(line, '/'); at > 0 && slices.Contains(extensions, filepath.Ext(line)) && filepath.Dir(line[at:]) == dir {
			var from, to uintptr
			if _, err := fmt.Sscanf(line, "%x-%x", &from, &to); err == nil {
				_, _, _ = unix.Syscall(unix.SYS_MADVISE, from, to-from, advice) // nothing depends on it
			}
		}
	}
}
