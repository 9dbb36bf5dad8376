package query

import (
	"encoding/binary"
	"math"

	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/base/wire"
	"github.com/orthant-db/orthant/internal/model/geometry"
	"github.com/orthant-db/orthant/internal/model/object"
	"github.com/orthant-db/orthant/rtrees"
)

// A packer writes hits for a Partial. In bytes, each is
//
//	value (8) | length of id (2) | corners (1) | length of data (4) | data | corners | measures
//
// in little-endian order. A point has one corner. A hit with only an id has none, and no measures.
type packer struct {
	ids, bytes []byte
}

const hitHeader = 15

var le = binary.LittleEndian

func (p *packer) add(it *rtrees.Item, value float64, idOnly bool) {
	p.ids = append(p.ids, it.ID...)
	b := le.AppendUint64(p.bytes, math.Float64bits(value))
	b = le.AppendUint16(b, uint16(len(it.ID)))
	if idOnly {
		b = append(b, 0) // corners
		b = le.AppendUint32(b, object.BareBytes)
		p.bytes = object.AppendBare(b, it.Data)
		return
	}
	corners := byte(2)
	if geometry.IsPoint(it.Box) {
		corners = 1
	}
	b = append(b, corners)
	b = le.AppendUint32(b, uint32(len(it.Data)))
	b = wire.AppendRaw(b, it.Data)
	b = appendFloats(b, it.Box.Min)
	if corners == 2 {
		b = appendFloats(b, it.Box.Max)
	}
	p.bytes = appendFloats(b, it.Measures)
}

func appendFloats(dst []byte, values []float64) []byte {
	for _, v := range values {
		dst = le.AppendUint64(dst, math.Float64bits(v))
	}
	return dst
}

var errDamaged = fault.New(fault.Corrupt, "a shard's answer is damaged")

// unpack returns the hits of a partial, which share its memory.
func (p *Plan) unpack(part *Partial) ([]Hit, error) {
	ids, b, width := part.IDs, part.Hits, len(p.criteria)
	if part.Count < 0 || part.Count > int64(len(b)/hitHeader) || len(part.Known.Front) != int(part.Count)*width {
		return nil, errDamaged
	}
	hits := make([]Hit, part.Count)
	var numbers []float64
	for i := range hits {
		if len(b) < hitHeader {
			return nil, errDamaged
		}
		h := &hits[i]
		idLength := int(le.Uint16(b[8:]))
		corners := int(b[10])
		dataLength := int(le.Uint32(b[11:]))
		n := corners*p.dimensions + min(corners, 1)*p.measures
		if idLength > len(ids) || (corners == 0) != p.Query.IDsOnly || len(b) < hitHeader+dataLength+8*n {
			return nil, errDamaged
		}
		h.Value = math.Float64frombits(le.Uint64(b))
		h.vector = part.Known.Front[i*width:][:width]
		h.Item.ID, ids = ids[:idLength], ids[idLength:]
		h.Item.Data = b[hitHeader:][:dataLength:dataLength]
		b = b[hitHeader+dataLength:]
		if err := object.CheckData(h.Item.Data); err != nil {
			return nil, err
		}
		if n == 0 {
			continue
		}
		if len(numbers) < n {
			numbers = make([]float64, n*(len(hits)-i))
		}
		for j := range n {
			numbers[j] = math.Float64frombits(le.Uint64(b[8*j:]))
		}
		end := corners * p.dimensions
		h.Item.Box = rtrees.Box{Min: numbers[:p.dimensions:p.dimensions], Max: numbers[end-p.dimensions : end : end]}
		h.Item.Measures = numbers[end:n:n]
		numbers = numbers[n:]
		b = b[8*n:]
	}
	return hits, nil
}
