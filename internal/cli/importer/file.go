package importer

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"

	"github.com/orthant-db/orthant/internal/formats"
)

const stdinPath = "-"

// A file is one argument of the command.
type file struct {
	path   string
	format formats.Format
	size   int64 // -1 for a pipe
}

func (f file) name() string {
	if f.path == stdinPath {
		return "stdin"
	}
	return f.path
}

// listFiles checks every argument first, so that a slip in the last does not leave half an import.
func listFiles(paths []string, format string) ([]file, error) {
	files := make([]file, len(paths))
	for i, path := range paths {
		f := file{path: path, size: -1}
		if path != stdinPath {
			switch info, err := os.Stat(path); {
			case err != nil:
				return nil, fmt.Errorf("%s: %w", path, errors.Unwrap(err))
			case info.IsDir():
				return nil, fmt.Errorf("%s is a directory: name the files in it", path)
			case info.Mode().IsRegular():
				f.size = info.Size()
			}
		} else if slices.Contains(paths[:i], stdinPath) {
			return nil, errors.New("standard input can be read only once: give - once")
		}

		var err error
		if format != "" {
			f.format, err = formats.ByName(format)
		} else if implied, ok := formats.ByExtension(path); ok {
			f.format = implied
		} else {
			err = fmt.Errorf("cannot tell the format of %s: add --format csv, ndjson or geojson", f.name())
		}
		if err != nil {
			return nil, err
		}
		files[i] = f
	}
	return files, nil
}

// An input is an open file. Gzip is sent as it is, for the router to unpack.
type input struct {
	file
	raw     io.Reader
	gzipped bool
	io.Closer
}

func (f file) open(stdin io.Reader) (*input, error) {
	in := &input{file: f, raw: stdin, Closer: io.NopCloser(stdin)}
	if f.path != stdinPath {
		handle, err := os.Open(f.path)
		if err != nil {
			return nil, err
		}
		in.raw, in.Closer = handle, handle
	}
	buffered := bufio.NewReader(in.raw)
	magic, err := buffered.Peek(2)
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, errors.Join(err, in.Close())
	}
	in.raw, in.gzipped = buffered, string(magic) == "\x1f\x8b"
	return in, nil
}

// preview lets look read the start of the text, and then puts back what it read: a pipe cannot seek.
func (in *input) preview(look func(io.Reader) error) (err error) {
	var seen bytes.Buffer
	text := io.TeeReader(in.raw, &seen)
	if in.gzipped {
		text, err = gzip.NewReader(text)
	}
	if err == nil {
		err = look(text)
	}
	if err != nil {
		return fmt.Errorf("%s: %w", in.name(), err)
	}
	in.raw = io.MultiReader(&seen, in.raw)
	return nil
}
