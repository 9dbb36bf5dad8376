package importer

import (
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"sync"

	"github.com/orthant-db/orthant/internal/cli"
	"github.com/orthant-db/orthant/internal/model/formats"
)

const stdinPath = "-"

// A file is one argument of the command. It can be read any number of times.
type file struct {
	path   string
	size   int64  // -1 for a pipe
	pipe   *spool // nil for an ordinary file
	format formats.Format
	opts   formats.Options

	// Of CSV, once it is surveyed.
	columns, notes []string
}

func (f *file) name() string {
	if f.path == stdinPath {
		return "stdin"
	}
	return f.path
}

// listFiles checks every argument first, so that a slip in the last does not leave half an import.
func listFiles(paths []string, format string, opts formats.Options, stdin io.Reader) (files []*file, err error) {
	for i, path := range paths {
		if path == stdinPath && slices.Contains(paths[:i], stdinPath) {
			return files, errors.New("standard input can be read only once: give - once")
		}
		f := &file{path: path, size: -1, opts: opts}
		files = append(files, f)
		if err := f.find(stdin); err != nil {
			return files, err
		}
		if format != "" {
			if f.format, err = formats.ByName(format); err != nil {
				return files, err
			}
			continue
		}
		implied, _ := formats.ByExtension(path)
		err = f.read(func(r io.Reader) (err error) {
			f.format, err = formats.ByContent(r, implied, opts)
			return err
		})
		if err != nil {
			return files, fmt.Errorf("%s: %w", f.name(), err)
		}
	}
	return files, nil
}

func (f *file) find(stdin io.Reader) (err error) {
	pipe := io.NopCloser(stdin)
	if f.path != stdinPath {
		info, err := os.Stat(f.path)
		switch {
		case err != nil:
			return fmt.Errorf("%s: %w", f.path, errors.Unwrap(err))
		case info.IsDir():
			return fmt.Errorf("%s is a directory: name the files in it", f.path)
		case info.Mode().IsRegular():
			f.size = info.Size()
			return nil
		}
		if pipe, err = os.Open(f.path); err != nil {
			return err
		}
	}
	f.pipe = &spool{pipe: pipe}
	f.pipe.copy, err = cli.Scratch()
	return err
}

// read hands the file's bytes, from the first, to use.
func (f *file) read(use func(io.Reader) error) error {
	if f.pipe != nil {
		return use(&replay{spool: f.pipe})
	}
	handle, err := os.Open(f.path)
	if err != nil {
		return errors.Unwrap(err)
	}
	defer handle.Close()
	return use(handle)
}

func closeAll(files []*file) {
	for _, f := range files {
		if f.pipe != nil {
			f.pipe.pipe.Close()
			f.pipe.copy.Close()
		}
	}
}

// A spool keeps on disk what has come through a pipe.
type spool struct {
	pipe io.ReadCloser
	copy *os.File

	mu   sync.Mutex // an upload that has failed may still be waiting for the pipe
	size int64
	err  error
}

type replay struct {
	*spool
	at int64
}

func (r *replay) Read(p []byte) (n int, err error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	switch {
	case r.at < r.size:
		n, err = r.copy.ReadAt(p[:min(int64(len(p)), r.size-r.at)], r.at)
	case r.err != nil:
		return 0, r.err
	default:
		n, r.err = r.pipe.Read(p)
		if _, err := r.copy.Write(p[:n]); err != nil {
			n, r.err = 0, fmt.Errorf("cannot keep a copy (set TMPDIR to a disk with room): %w", err)
		}
		r.size += int64(n)
		err = r.err
	}
	r.at += int64(n)
	return n, err
}
