package wire

import (
	"encoding/binary"
	"math"
	"slices"

	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/rtrees"
)

// AppendUint appends n as a varint.
func AppendUint(dst []byte, n uint64) []byte { return binary.AppendUvarint(dst, n) }

// AppendBytes appends b behind its length.
func AppendBytes[B []byte | string](dst []byte, b B) []byte {
	return append(AppendUint(dst, uint64(len(b))), b...)
}

// AppendFloats appends a list of numbers.
func AppendFloats(dst []byte, values []float64) []byte {
	dst = AppendUint(dst, uint64(len(values)))
	for _, v := range values {
		dst = AppendFloat(dst, v)
	}
	return dst
}

// AppendBox appends a box, leaving out the second corner of a point. The zero Box is allowed.
func AppendBox(dst []byte, b rtrees.Box) []byte {
	dst = AppendFloats(dst, b.Min)
	if slices.Equal(b.Min, b.Max) {
		return AppendFloats(dst, nil)
	}
	return AppendFloats(dst, b.Max)
}

// AppendItem appends an item.
func AppendItem(dst []byte, it rtrees.Item) []byte {
	dst = AppendBox(AppendBytes(dst, it.ID), it.Box)
	return AppendBytes(AppendFloats(dst, it.Measures), it.Data)
}

// A Reader takes packed values off a buffer. Once the buffer has ended inside a value, it returns zero values, and Err says so.
type Reader struct {
	data   []byte
	floats []float64 // shared by the slices handed out, to spare an allocation each
	broken bool
}

// NewReader returns a Reader whose byte slices and strings point into data. Strings are immutable, so
// the parts of data that were read as strings must never change.
func NewReader(data []byte) *Reader { return &Reader{data: data} }

// More reports whether anything is left to read.
func (r *Reader) More() bool { return len(r.data) > 0 }

// Err reports whether the buffer ended inside a value.
func (r *Reader) Err() error {
	if r.broken {
		return fault.New(fault.Corrupt, "a packed record is cut short")
	}
	return nil
}

func (r *Reader) fail() {
	r.data = nil
	r.broken = true
}

// Uint reads a varint.
func (r *Reader) Uint() uint64 {
	if len(r.data) > 0 && r.data[0] < 0x80 {
		v := uint64(r.data[0])
		r.data = r.data[1:]
		return v
	}
	v, n := binary.Uvarint(r.data)
	if n <= 0 {
		r.fail()
		return 0
	}
	r.data = r.data[n:]
	return v
}

// take reads a count and then that many elements of the given size.
func (r *Reader) take(size int) []byte {
	n := r.Uint()
	if have := uint64(len(r.data)); n > have || n*uint64(size) > have {
		r.fail()
		return nil
	}
	end := int(n) * size
	out := r.data[:end:end]
	r.data = r.data[end:]
	return out
}

// Bytes reads what AppendBytes wrote.
func (r *Reader) Bytes() []byte { return r.take(1) }

// Floats reads what AppendFloats wrote.
func (r *Reader) Floats() []float64 {
	raw := r.take(8)
	n := len(raw) / 8
	if n == 0 {
		return nil
	}
	if len(r.floats) < n {
		r.floats = make([]float64, n+min(len(r.data)/32, 512))
	}
	out := r.floats[:n:n]
	r.floats = r.floats[n:]
	for i := range out {
		out[i] = math.Float64frombits(binary.LittleEndian.Uint64(raw[8*i:]))
	}
	return out
}

// Box reads what AppendBox wrote.
func (r *Reader) Box() rtrees.Box {
	b := rtrees.Box{Min: r.Floats(), Max: r.Floats()}
	if b.Max == nil {
		b.Max = b.Min
	}
	if len(b.Max) != len(b.Min) {
		r.fail()
		return rtrees.Box{}
	}
	return b
}

// Item reads what AppendItem wrote.
func (r *Reader) Item() rtrees.Item {
	return rtrees.Item{ID: r.Text(), Box: r.Box(), Measures: r.Floats(), Data: r.Bytes()}
}
