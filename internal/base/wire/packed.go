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
	dst = AppendUint(dst, uint64(len(b)))
	if len(b) > copyStep {
		return AppendRaw(dst, b)
	}
	return append(dst, b...)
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
	block  []float64 // of which floats is the rest
	broken bool
}

// NewReader returns a Reader whose byte slices and strings point into data. Strings are immutable, so
// the parts of data that were read as strings must never change.
func NewReader(data []byte) *Reader { return &Reader{data: data} }

// Reset makes the Reader go on with other data. Short records that are read so share their allocations.
func (r *Reader) Reset(data []byte) { r.data = data }

// Recycle lets the Reader overwrite the lists of numbers that it has returned so far.
func (r *Reader) Recycle() { r.floats = r.block }

// Rest returns what is left to read.
func (r *Reader) Rest() []byte { return r.data }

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
	if data := r.data; len(data) > 0 && data[0] < 0x80 { // the usual count, of one byte
		if end := 1 + int(data[0])*size; end <= len(data) {
			r.data = data[end:]
			return data[1:end:end]
		}
	}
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
		r.block = make([]float64, n+min(max(len(r.data)/32, 2*len(r.block)), 512))
		r.floats = r.block
	}
	out := r.floats[:n:n]
	r.floats = r.floats[n:]
	for i := range out {
		out[i] = math.Float64frombits(binary.LittleEndian.Uint64(raw[8*i:]))
	}
	return out
}

// Box reads what AppendBox wrote.
func (r *Reader) Box() (b rtrees.Box) {
	r.ReadBox(&b)
	return b
}

// ReadBox is Box for a long list, where copying each result would take as long as reading it.
func (r *Reader) ReadBox(b *rtrees.Box) {
	low := r.Floats()
	high := r.Floats()
	if high == nil {
		high = low
	}
	if len(high) != len(low) {
		r.fail()
		low, high = nil, nil
	}
	b.Min = low
	b.Max = high
}

// Item reads what AppendItem wrote.
func (r *Reader) Item() (it rtrees.Item) {
	r.ReadItem(&it)
	return it
}

// ReadItem is to Item as ReadBox is to Box.
func (r *Reader) ReadItem(it *rtrees.Item) {
	it.ID = r.Text()
	r.ReadBox(&it.Box)
	it.Measures = r.Floats()
	it.Data = r.Bytes()
}
