// Package uncached reads files from the disk itself. Telling the system to drop a file from its cache is not
// enough for that, since it keeps the pages that are mapped.
package uncached

import (
	"errors"
	"io"
	"os"
	"syscall"
	"unsafe"
)

// blockBytes is the alignment that direct I/O needs, of offsets, lengths and memory.
const blockBytes = 4096

// A File is the path of a file. Each read opens it, so it suits reads that are rare or large.
type File string

// ReadAt implements io.ReaderAt. Where the system has no direct I/O, it reads through the cache.
func (f File) ReadAt(dst []byte, offset int64) (int, error) {
	if offset < 0 {
		return f.read(0, dst, offset) // which refuses it
	}
	skip := int(offset % blockBytes)
	blocks := newBlocks(skip + len(dst))
	n, err := f.read(direct, blocks, offset-int64(skip))
	if errors.Is(err, syscall.EINVAL) {
		return f.read(0, dst, offset)
	}
	copied := copy(dst, blocks[min(skip, n):n])
	if copied == len(dst) && errors.Is(err, io.EOF) {
		return copied, nil
	}
	return copied, err
}

func (f File) read(flags int, dst []byte, offset int64) (int, error) {
	file, err := os.OpenFile(string(f), os.O_RDONLY|flags, 0)
	if err != nil {
		return 0, err
	}
	defer file.Close()
	return file.ReadAt(dst, offset)
}

// newBlocks returns aligned memory of whole blocks, for at least so many bytes.
func newBlocks(bytes int) []byte {
	size := (bytes + blockBytes - 1) / blockBytes * blockBytes
	memory := make([]byte, size+blockBytes)
	skip := int(-uintptr(unsafe.Pointer(&memory[0])) % blockBytes)
	return memory[skip : skip+size]
}
