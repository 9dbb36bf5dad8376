package backup

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"io"
	"strings"
	"testing"
)

// The body gets a true checksum, or nothing would be accepted. Both passes of a restore must agree on it.
func FuzzBackup(f *testing.F) {
	f.Add([]byte(format1[:strings.Index(format1, `{"sha256"`)]))
	f.Fuzz(func(t *testing.T, body []byte) {
		file := fmt.Appendf(nil, "%s{\"sha256\":\"%x\"}\n", body, sha256.Sum256(body))
		var lines []int64
		restored, restoreErr := Read(bytes.NewReader(file), func(_ Collection, objects io.Reader) error {
			text, err := io.ReadAll(objects)
			lines = append(lines, int64(bytes.Count(text, []byte("\n"))))
			return err
		})
		checked, err := Read(bytes.NewReader(file), nil)
		if (err == nil) != (restoreErr == nil) || len(checked) != len(restored) {
			t.Fatalf("checking gave %v, %v, and restoring %v, %v", checked, err, restored, restoreErr)
		}
		for i, part := range checked {
			if part.Objects != lines[i] {
				t.Fatalf("%q has %d objects, but %d lines", part.Name, part.Objects, lines[i])
			}
		}
		if _, err := Read(bytes.NewReader(file[:len(file)-1]), nil); err == nil {
			t.Fatal("the backup is accepted without its last byte")
		}
	})
}
