// Floor is the least that a durable HTTP server can do: it answers each request once its body is on disk,
// and all requests that wait share one fdatasync. Its rate bounds that of any such server on the machine.
// The server benchmark starts it, as: floor HOST:PORT FILE.
package main

import (
	"errors"
	"fmt"
	"io"
	"log"
	"net/http"
	"os"
	"time"

	"golang.org/x/sys/unix"
)

const (
	fileBytes = 64 << 20
	// A batch has at most mostWaiting bodies of at most longestBody, and so always fits in the file.
	mostWaiting = 1024
	longestBody = 4 << 10
)

// An entry is a request's body, with the channel that is closed once that is on disk.
type entry struct {
	body   []byte
	synced chan struct{}
}

func main() { log.Fatal(run(os.Args[1:])) }

func run(args []string) error {
	if len(args) != 2 {
		return errors.New("usage: floor HOST:PORT FILE")
	}
	file, err := preallocate(args[1])
	if err != nil {
		return fmt.Errorf("preallocating the file: %w", err)
	}
	entries := make(chan entry, mostWaiting)
	go func() { log.Fatal(store(file, entries)) }()
	answer := func(w http.ResponseWriter, r *http.Request) {
		body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, longestBody))
		if err != nil {
			http.Error(w, err.Error(), http.StatusBadRequest)
			return
		}
		e := entry{body, make(chan struct{})}
		entries <- e
		<-e.synced
		w.Header().Set("Content-Type", "application/json")
		_, _ = io.WriteString(w, "{}") // a client that has left needs no answer
	}
	server := &http.Server{Addr: args[0], Handler: http.HandlerFunc(answer), ReadHeaderTimeout: time.Minute}
	return server.ListenAndServe()
}

// preallocate writes the whole file once, so that a later sync has no metadata to store. It does so page
// by page, or the kernel might cache the file in larger units, each of which a small write dirties whole.
func preallocate(path string) (*os.File, error) {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return nil, err
	}
	page := make([]byte, os.Getpagesize())
	for range fileBytes / len(page) {
		if _, err := file.Write(page); err != nil {
			return nil, err
		}
	}
	return file, file.Sync()
}

// store writes and syncs all entries that wait, again and again. At the file's end it starts over.
func store(file *os.File, entries <-chan entry) error {
	var batch []entry
	var data []byte
	offset := 0
	for {
		batch = append(batch[:0], <-entries)
		for len(entries) > 0 && len(batch) < mostWaiting {
			batch = append(batch, <-entries)
		}
		data = data[:0]
		for _, e := range batch {
			data = append(data, e.body...)
		}
		if offset+len(data) > fileBytes {
			offset = 0
		}
		if _, err := file.WriteAt(data, int64(offset)); err != nil {
			return fmt.Errorf("writing: %w", err)
		}
		if err := unix.Fdatasync(int(file.Fd())); err != nil {
			return fmt.Errorf("syncing: %w", err)
		}
		offset += len(data)
		for _, e := range batch {
			close(e.synced)
		}
	}
}
