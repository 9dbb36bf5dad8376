// Package wire encodes what is stored or sent between processes: msgpack for structures, and a
// packed form for long lists, where reflection would dominate.
package wire

import (
	"github.com/vmihailenco/msgpack/v5"

	"github.com/orthant-db/orthant/internal/base/fault"
)

// Append appends the msgpack form of v. It panics on a type that msgpack cannot hold, which no input can cause.
func Append[T any](dst []byte, v *T) []byte {
	if p, is := any(v).(Packer); is {
		if packed, ok := appendPacked(dst, p); ok {
			return packed
		}
	}
	if dst == nil {
		dst = make([]byte, 0, 64)
	}
	buf := &buffer{dst}
	enc := msgpack.GetEncoder()
	defer msgpack.PutEncoder(enc)
	enc.Reset(buf)
	enc.UseCompactInts(true)
	if err := enc.Encode(v); err != nil {
		panic(err)
	}
	return buf.bytes
}

// Decode reads one msgpack value. The result shares no memory with data.
func Decode[T any](data []byte) (*T, error) {
	if len(data) > 0 && data[0] == bin32 {
		data = AppendRaw(nil, data)
	}
	return DecodeInPlace[T](data)
}

// DecodeInPlace is Decode for data that will never change, into which the result may point.
func DecodeInPlace[T any](data []byte) (*T, error) {
	if err := checkShape(data); err != nil {
		return nil, err
	}
	v := new(T)
	if p, is := any(v).(Packer); is && data[0] == bin32 {
		r := NewReader(data[bin32Header:])
		p.Unpack(r)
		if r.Err() != nil {
			return nil, r.Err()
		}
		return v, nil
	}
	if err := msgpack.Unmarshal(data, v); err != nil {
		// Not %w: the cause may be io.EOF, which a caller could take for the clean end of its input.
		return nil, fault.New(fault.Corrupt, "undecodable message: %v", err)
	}
	return v, nil
}

// Seal returns v in msgpack behind a format version.
func Seal[T any](version byte, v *T) []byte {
	return Append(append(make([]byte, 0, 128), version), v)
}

// Unseal reads what Seal wrote, refusing a version above newest. what names the data in errors.
func Unseal[T any](what string, newest byte, data []byte) (*T, error) {
	body, err := Versioned(what, newest, data)
	if err != nil {
		return nil, err
	}
	return Decode[T](body)
}

// Versioned checks the leading format version of data and returns the rest.
func Versioned(what string, newest byte, data []byte) ([]byte, error) {
	if len(data) == 0 || data[0] == 0 {
		return nil, fault.New(fault.Corrupt, "%s has no format version", what)
	}
	if data[0] > newest {
		return nil, fault.New(fault.Internal, "%s has format version %d, but this release reads up to %d: upgrade Orthant", what, data[0], newest)
	}
	return data[1:], nil
}
