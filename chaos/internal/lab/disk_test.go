package lab

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"testing"

	"github.com/orthant-db/orthant/internal/test/testkit"
)

func TestAPowerLossDoesNotUndoAWipe(t *testing.T) {
	d := &Disk{root: filepath.Join(t.TempDir(), "n"), loop: true}
	if err := d.create(); err != nil {
		t.Skip("it needs root and a loop device:", err)
	}
	defer func() { testkit.OK(t, d.unmount()) }()
	testkit.OK(t, errors.Join(os.Mkdir(d.data(), 0o755), run("sync", "-f", d.root), d.Wipe(), d.LosePower()))
	if _, err := os.Stat(d.data()); !errors.Is(err, fs.ErrNotExist) {
		t.Fatalf("the data is back: %v", err)
	}
}
