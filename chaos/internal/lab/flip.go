package lab

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
)

// FlipBit flips one bit in the data of a stopped node, and says which. Every byte that has been written is as likely.
func (d *Disk) FlipBit(random *rand.Rand) (string, error) {
	var chosen string
	var chosenBytes, total int64
	err := filepath.WalkDir(d.data(), func(path string, entry fs.DirEntry, err error) error {
		if err != nil || !entry.Type().IsRegular() {
			return err
		}
		n, err := writtenBytes(path)
		total += n
		if n > 0 && random.Int64N(total) < n {
			chosen, chosenBytes = path, n
		}
		return err
	})
	if err != nil || chosen == "" {
		return "", errors.Join(errors.New("found no data to damage"), err)
	}
	file, err := os.OpenFile(chosen, os.O_RDWR, 0)
	if err != nil {
		return "", err
	}
	defer file.Close()
	offset, b := random.Int64N(chosenBytes), []byte{0}
	if _, err := file.ReadAt(b, offset); err != nil {
		return "", err
	}
	b[0] ^= 1 << random.IntN(8)
	_, err = file.WriteAt(b, offset)
	return fmt.Sprintf("byte %d of %d in %s", offset, chosenBytes, chosen[len(d.data())+1:]), errors.Join(err, file.Sync())
}

// writtenBytes returns a file's length without the zeros at its end, since files are sized ahead of their use.
func writtenBytes(path string) (written int64, err error) {
	file, err := os.Open(path)
	if err != nil {
		return 0, err
	}
	defer file.Close()
	block := make([]byte, 1<<20)
	for offset := int64(0); ; offset += int64(len(block)) {
		n, err := file.ReadAt(block, offset)
		if err != nil && !errors.Is(err, io.EOF) {
			return 0, err
		}
		used := len(bytes.TrimRight(block[:n], "\x00"))
		if used == 0 {
			return written, nil
		}
		written = offset + int64(used)
	}
}
