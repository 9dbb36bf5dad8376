package importer

import (
	"fmt"
	"io"
	"os"
	"path/filepath"
	"sync"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"
)

// logEvery is how often progress is printed where there is no terminal to draw a bar on.
const logEvery = 10 * time.Second

// withProgress returns a reader of r that shows on w how far it is, until done is called.
func withProgress(r io.Reader, f *file, doing string, w io.Writer) (_ io.Reader, done func()) {
	m := &meter{Reader: r}
	if out, ok := w.(*os.File); !ok || !term.IsTerminal(int(out.Fd())) || f.size == 0 {
		last := time.Now()
		whole := ""
		if f.size > 0 {
			whole = " of " + humanize.IBytes(uint64(f.size))
		}
		m.show = func(read int64) {
			if time.Since(last) >= logEvery {
				last = time.Now()
				fmt.Fprintf(w, "%s: %s, at %s%s\n", f.name(), doing, humanize.IBytes(uint64(read)), whole)
			}
		}
		return m, m.stop
	}
	bar := progressbar.NewOptions64(f.size,
		progressbar.OptionSetWriter(w),
		progressbar.OptionSetDescription(doing+" "+filepath.Base(f.name())),
		progressbar.OptionShowBytes(true),
		progressbar.OptionShowCount(),
		progressbar.OptionSetWidth(20),
		progressbar.OptionThrottle(100*time.Millisecond),
		progressbar.OptionClearOnFinish(),
	)
	// Trouble with the bar, such as a file that outgrows it, must not fail the import.
	m.show = func(read int64) { _ = bar.Set64(read) }
	return m, func() {
		m.stop()
		_ = bar.Finish()
	}
}

type meter struct {
	io.Reader
	read int64

	mu   sync.Mutex
	show func(read int64)
}

func (m *meter) Read(p []byte) (int, error) {
	n, err := m.Reader.Read(p)
	m.mu.Lock()
	defer m.mu.Unlock()
	m.read += int64(n)
	if m.show != nil {
		m.show(m.read)
	}
	return n, err
}

func (m *meter) stop() {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.show = nil
}
