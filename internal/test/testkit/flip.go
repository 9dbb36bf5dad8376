package testkit

import (
	"bytes"
	"os"
	"path/filepath"
	"syscall"
	"testing"
)

// Flip flips one bit of a file in place. A negative offset counts from the end.
func Flip(t testing.TB, path string, offset int) {
	t.Helper()
	file := Must(os.OpenFile(path, os.O_RDWR, 0))
	defer file.Close()
	if offset < 0 {
		offset += int(Must(file.Stat()).Size())
	}
	b := make([]byte, 1)
	Must(file.ReadAt(b, int64(offset)))
	Must(file.WriteAt([]byte{b[0] ^ 4}, int64(offset)))
}

// FlipText flips a bit in every occurrence of a text in the files that match a pattern. There must be one.
func FlipText(t testing.TB, pattern, text string) {
	t.Helper()
	found := false
	for _, path := range Must(filepath.Glob(pattern)) {
		content := head(path)
		for at := bytes.Index(content, []byte(text)); at >= 0; at = bytes.Index(content, []byte(text)) {
			Flip(t, path, at)
			content[at] = ^content[at] // so that the search moves on
			found = true
		}
	}
	if !found {
		t.Fatalf("%s does not hold %q", pattern, text)
	}
}

// Holds reports whether a file holds a text.
func Holds(path, text string) bool { return bytes.Contains(head(path), []byte(text)) }

// head reads as many bytes of a file as it has on disk, since Badger's files are huge and sparse. It
// returns what it can of a file that is removed or truncated meanwhile.
func head(path string) []byte {
	file, err := os.Open(path)
	if err != nil {
		return nil
	}
	defer file.Close()
	info := Must(file.Stat())
	content := make([]byte, min(info.Size(), info.Sys().(*syscall.Stat_t).Blocks*512))
	n, _ := file.ReadAt(content, 0)
	return content[:n]
}
