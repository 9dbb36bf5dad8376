// Package object turns the API's objects into tree items and back.
//
// An item's Box is the object's bounding box, and its Measures are read from the properties. Its Data is
//
//	format (1 byte) | version (8) | form (1) | length of the outline (uvarint) | outline | properties
//
// where the outline is whatever the bounding box does not tell of the object's place, and the
// properties are compact JSON, or nothing if none were given.
package object

import (
	"bytes"
	"encoding/binary"

	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/base/strictjson"
	"github.com/orthant-db/orthant/rtrees"
)

const (
	format    = 1
	versionAt = 1
	formAt    = 9
	header    = 10
)

func newData(f form, outline []byte, properties strictjson.Value) []byte {
	data := make([]byte, header, header+binary.MaxVarintLen32+len(outline)+len(properties))
	data[0], data[formAt] = format, byte(f)
	data = append(binary.AppendUvarint(data, uint64(len(outline))), outline...)
	return strictjson.AppendCompact(data, properties)
}

func split(data []byte) (f form, outline []byte, properties strictjson.Value) {
	length, n := binary.Uvarint(data[header:])
	rest := data[header+n:]
	return form(data[formAt]), rest[:length], rest[length:]
}

// CheckData returns a fault unless this program can read the data. The other functions that take an
// item's Data assume that it can.
func CheckData(data []byte) error {
	if len(data) > 0 && data[0] > format {
		return fault.New(fault.Corrupt, "an object is stored in format %d and this program reads up to %d; upgrade it", data[0], format)
	}
	if len(data) > header && data[0] == format && form(data[formAt]) < forms {
		if length, n := binary.Uvarint(data[header:]); n > 0 && length <= uint64(len(data)-header-n) {
			f, outline, _ := split(data)
			if f <= formBox || shapeIn(f, outline).Readable() {
				return nil
			}
		}
	}
	return fault.New(fault.Corrupt, "a stored object is damaged")
}

// Stamp returns a copy of an item's Data with the version set.
func Stamp(data []byte, version uint64) []byte {
	data = bytes.Clone(data)
	SetVersion(data, version)
	return data
}

// SetVersion sets the version in an item's Data.
func SetVersion(data []byte, version uint64) {
	binary.LittleEndian.PutUint64(data[versionAt:], version)
}

// Version returns the version in an item's Data, which is 0 until it is stamped.
func Version(data []byte) uint64 { return binary.LittleEndian.Uint64(data[versionAt:]) }

// BareBytes is the length of what AppendBare appends.
const BareBytes = header + 1

// AppendBare appends the Data of a point that has no properties and the version in data.
func AppendBare(dst, data []byte) []byte {
	return append(append(dst, data[:formAt]...), byte(formPoint), 0)
}

// Properties returns the JSON object of properties in an item's Data. It is empty if none were given.
func Properties(data []byte) strictjson.Value {
	_, _, properties := split(data)
	return properties
}

// WithoutProperties returns the part of an item's Data that is the same object with no properties.
func WithoutProperties(data []byte) []byte { return data[:len(data)-len(Properties(data))] }

// AppendFields appends the object as it was given, on one line, without braces and without its version.
func AppendFields(dst []byte, it rtrees.Item) []byte {
	f, outline, properties := split(it.Data)
	dst = strictjson.AppendString(append(dst, `"id":`...), it.ID)
	dst = location{f, it.Box, outline}.append(append(dst, ','))
	if len(properties) > 0 {
		dst = append(append(dst, `,"properties":`...), properties...)
	}
	return dst
}
