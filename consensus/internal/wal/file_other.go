//go:build !linux

package wal

import (
	"errors"
	"os"
)

// See file_linux.go. Elsewhere all goes through the system's cache.

func openWriter(path string) (*os.File, error)   { return os.OpenFile(path, os.O_RDWR, 0) }
func openUncached(path string) (*os.File, error) { return os.Open(path) }

func writeSynced(file *os.File, blocks []byte, offset int64) error {
	if _, err := file.WriteAt(blocks, offset); err != nil {
		return err
	}
	return file.Sync()
}

func reserve(*os.File, int64) error { return errors.ErrUnsupported }

func stopReadAhead(*os.File)   {}
func resumeReadAhead(*os.File) {}
func dropCache(*os.File)       {}
