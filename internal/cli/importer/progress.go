package importer

import (
	"io"
	"os"
	"path/filepath"
	"time"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"
)

// withProgress returns the bytes of in. If w is a terminal, reading them moves a bar there until done is called.
func withProgress(in *input, w io.Writer) (body io.Reader, done func()) {
	if f, ok := w.(*os.File); !ok || !term.IsTerminal(int(f.Fd())) || in.size == 0 {
		return in.raw, func() {}
	}
	bar := progressbar.NewOptions64(in.size,
		progressbar.OptionSetWriter(w),
		progressbar.OptionSetDescription(filepath.Base(in.name())),
		progressbar.OptionShowBytes(true),
		progressbar.OptionShowCount(),
		progressbar.OptionSetWidth(20),
		progressbar.OptionThrottle(100*time.Millisecond),
	)
	return io.TeeReader(in.raw, meter{bar}), func() {
		_ = bar.Exit()
		_ = bar.Clear()
	}
}

// A meter moves a bar. Trouble with the bar, such as a file that outgrows it, must not fail the upload.
type meter struct{ bar *progressbar.ProgressBar }

func (m meter) Write(p []byte) (int, error) {
	_ = m.bar.Add(len(p))
	return len(p), nil
}
