package uncached

import (
	"bytes"
	"crypto/rand"
	"errors"
	"io"
	"os"
	"path/filepath"
	"testing"
)

func TestAnyRangeReadsAsItDoesFromMemory(t *testing.T) {
	content := make([]byte, 2*blockBytes+100)
	_, _ = rand.Read(content) // it never fails
	path := filepath.Join(t.TempDir(), "file")
	if err := os.WriteFile(path, content, 0o600); err != nil {
		t.Fatal(err)
	}
	edges := []int{1, 100, blockBytes - 1, blockBytes, blockBytes + 1, 2 * blockBytes, len(content), 4 * blockBytes}
	for _, offset := range append(edges, 0) {
		for _, length := range edges {
			got, want := make([]byte, length), make([]byte, length)
			n, err := File(path).ReadAt(got, int64(offset))
			wantN, wantErr := bytes.NewReader(content).ReadAt(want, int64(offset))
			if !bytes.Equal(got[:n], want[:wantN]) || errors.Is(err, io.EOF) != errors.Is(wantErr, io.EOF) {
				t.Errorf("%d bytes at %d: got %d and %v, want the file's %d and %v", length, offset, n, err, wantN, wantErr)
			}
		}
	}
}
