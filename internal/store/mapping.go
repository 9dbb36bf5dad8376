package store

import (
	"fmt"
	"os"
	"path/filepath"
	"runtime/debug"
	"strings"
)

// Badger reads its files through mappings. If the disk cannot deliver a page, the reader gets a SIGBUS, which
// kills a Go program unless that goroutine has asked for a panic instead. So each function that has Badger read does:
//
//	defer db.recoverFault(catchFaults())
//
// Badger then still holds the locks of that read, so the program cannot go on. But it can end as after a failed
// write, and a node outlives that. Badger's own goroutines, which compact and write, cannot be covered.

// catchFaults returns the goroutine's setting so far.
func catchFaults() (caught bool) { return debug.SetPanicOnFault(true) }

func (db *DB) recoverFault(caught bool) {
	debug.SetPanicOnFault(caught)
	if cause := recover(); cause != nil {
		db.endIfFault(cause)
		panic(cause)
	}
}

// endIfFault ends the program if a panic came from touching a mapped file.
func (db *DB) endIfFault(cause any) {
	touch, ok := cause.(interface{ Addr() uintptr })
	if !ok {
		return
	}
	what := "a mapped file"
	if name := mappedAt(touch.Addr()); name != "" {
		what = filepath.Join(db.dir, name)
		leaveNote(what)
	}
	db.exitAfterRead(fmt.Errorf("the system could not deliver a page of %s", what))
}

// mappedAt returns the base name of the file that is mapped at an address, or "". Only Linux tells.
func mappedAt(address uintptr) string {
	mappings, _ := os.ReadFile("/proc/self/maps")
	for line := range strings.Lines(string(mappings)) {
		var from, to uintptr
		_, err := fmt.Sscanf(line, "%x-%x", &from, &to)
		if err == nil && from <= address && address < to && strings.Contains(line, "/") {
			return filepath.Base(strings.TrimSpace(line))
		}
	}
	return ""
}
