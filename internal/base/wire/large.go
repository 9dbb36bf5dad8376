package wire

import (
	"runtime"
	"slices"
)

// Go cannot interrupt a copy, and whenever its collector starts or ends, every goroutine waits for the one that
// is copying. Copying 100 MB into fresh memory would thus stop the whole process, heartbeats included, for a
// tenth of a second or more. So large values are copied in steps of copyStep.
const copyStep = 1 << 20

// Grow is slices.Grow for a buffer that may become large. It does not stall the process.
func Grow(dst []byte, n int) []byte {
	if n <= cap(dst)-len(dst) || len(dst)+n <= copyStep {
		return slices.Grow(dst, n)
	}
	// Unlike append, make clears its memory in steps. The spare room is for the fields that follow a large one.
	const spare = 256
	return AppendRaw(make([]byte, 0, max(len(dst)+n+spare, len(dst)+len(dst)/4)), dst)
}

// AppendRaw is append for bytes that may be many. It does not stall the process.
func AppendRaw[B []byte | string](dst []byte, b B) []byte {
	if len(b) > copyStep {
		dst = Grow(dst, len(b))
	}
	for len(b) > copyStep {
		dst = append(dst, b[:copyStep]...)
		b = b[copyStep:]
		runtime.Gosched()
	}
	return append(dst, b...)
}

// A buffer is a bytes.Buffer that grows by AppendRaw.
type buffer struct{ bytes []byte }

func (b *buffer) Write(p []byte) (int, error) {
	b.bytes = AppendRaw(b.bytes, p)
	return len(p), nil
}

func (b *buffer) WriteByte(c byte) error {
	b.bytes = append(b.bytes, c)
	return nil
}
