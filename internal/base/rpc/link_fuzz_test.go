package rpc

import (
	"bufio"
	"bytes"
	"io"
	"reflect"
	"testing"
	"testing/iotest"
)

// A stream gives the same frames however it is split into reads, and none past the limit.
func FuzzFrames(f *testing.F) {
	const limit = 64
	ping := frame{kind: pingFrame}.append(nil)
	f.Add(frame{kind: callFrame, method: 3, call: 9, payload: []byte("whole")}.append(ping))
	f.Add(frame{kind: replyFrame | lastPiece, call: 9, payload: []byte("end")}.append(
		append(frame{kind: pieceFrame, payload: make([]byte, limit-4)}.append(nil), ping...)))
	read := func(r io.Reader) (frames []frame) {
		l := &link{in: bufio.NewReader(r)}
		for {
			next, err := l.receive(limit)
			if err != nil {
				return frames
			}
			frames = append(frames, next)
		}
	}
	f.Fuzz(func(t *testing.T, stream []byte) {
		frames, size := read(bytes.NewReader(stream)), 0
		for _, got := range frames {
			size += headerSize + len(got.payload)
			if size > len(stream) || len(got.payload) > limit || got.kind == pieceFrame {
				t.Fatalf("%d bytes gave %+v", len(stream), frames)
			}
		}
		if slowly := read(iotest.OneByteReader(bytes.NewReader(stream))); !reflect.DeepEqual(slowly, frames) {
			t.Fatalf("%+v at once, and %+v byte by byte", frames, slowly)
		}
	})
}
