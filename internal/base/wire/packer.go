package wire

import (
	"encoding/binary"
	"math"
	"unsafe"
)

// A Packer is a structure on a hot path, where reflection would cost more than the work itself. Its
// usual values go as one msgpack byte string in the packed form, and any others as a map.
type Packer interface {
	// Pack appends the packed form, or reports false if the value has fields that the form lacks.
	Pack(dst []byte) ([]byte, bool)
	Unpack(r *Reader)
}

const (
	bin32       = 0xc6
	bin32Header = 5
)

func appendPacked(dst []byte, p Packer) ([]byte, bool) {
	if dst == nil {
		dst = make([]byte, 0, 128)
	}
	out, ok := p.Pack(append(dst, bin32, 0, 0, 0, 0))
	if ok {
		binary.BigEndian.PutUint32(out[len(dst)+1:], uint32(len(out)-len(dst)-bin32Header))
	}
	return out, ok
}

// AppendFloat appends a number.
func AppendFloat(dst []byte, f float64) []byte {
	return binary.LittleEndian.AppendUint64(dst, math.Float64bits(f))
}

// Float reads what AppendFloat wrote.
func (r *Reader) Float() float64 {
	if len(r.data) < 8 {
		r.fail()
		return 0
	}
	f := math.Float64frombits(binary.LittleEndian.Uint64(r.data))
	r.data = r.data[8:]
	return f
}

// AppendFlags appends up to 64 booleans.
func AppendFlags(dst []byte, flags ...bool) []byte {
	var bits uint64
	for i, set := range flags {
		if set {
			bits |= 1 << i
		}
	}
	return AppendUint(dst, bits)
}

// Flags reads what AppendFlags wrote.
func (r *Reader) Flags(flags ...*bool) {
	bits := r.Uint()
	for i, flag := range flags {
		*flag = bits>>i&1 == 1
	}
}

// Count reads the length of a list, whose elements take a byte or more each.
func (r *Reader) Count() int {
	n := r.Uint()
	if n > uint64(len(r.data)) {
		r.fail()
		return 0
	}
	return int(n)
}

// Text reads what AppendBytes wrote, as a string that points into the data.
func (r *Reader) Text() string {
	b := r.Bytes()
	return unsafe.String(unsafe.SliceData(b), len(b))
}
