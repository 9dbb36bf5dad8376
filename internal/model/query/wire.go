package query

import (
	"github.com/orthant-db/orthant/internal/base/wire"
	"github.com/orthant-db/orthant/internal/model/geometry"
	"github.com/orthant-db/orthant/rtrees"
)

// Append appends the packed form of a query. It reports false for a query with a filter or a cursor,
// which has none.
func (q *Query) Append(dst []byte) ([]byte, bool) {
	if q == nil || len(q.Filter) > 0 || q.After != nil {
		return dst, false
	}
	dst = wire.AppendUint(dst, uint64(q.Format))
	dst = wire.AppendUint(dst, uint64(q.Relation))
	dst = wire.AppendUint(dst, uint64(q.Limit))
	dst = wire.AppendBytes(dst, string(q.Kind))
	dst = wire.AppendBytes(dst, q.Measure)
	dst = wire.AppendFloats(dst, q.Point)
	dst = wire.AppendFlags(dst, q.Stale, q.IDsOnly, q.NoProperties, q.Region != nil, q.MaxDistance != nil)
	if r := q.Region; r != nil {
		dst = wire.AppendFloats(dst, r.Min)
		dst = wire.AppendFloats(dst, r.Max)
		dst = wire.AppendFloats(dst, r.Center)
		dst = wire.AppendFloat(dst, r.Radius)
		dst = wire.AppendBytes(dst, r.Shape)
	}
	if q.MaxDistance != nil {
		dst = wire.AppendFloat(dst, *q.MaxDistance)
	}
	dst = wire.AppendUint(dst, uint64(len(q.Terms)))
	for _, t := range q.Terms {
		dst = wire.AppendBytes(dst, t.On)
		dst = wire.AppendFloats(dst, t.DistanceTo)
		dst = wire.AppendFloat(dst, t.Weight)
		dst = wire.AppendFlags(dst, t.PreferMax)
		dst = wire.AppendUint(dst, uint64(len(t.Curve)))
		for _, point := range t.Curve {
			dst = wire.AppendFloat(dst, point[0])
			dst = wire.AppendFloat(dst, point[1])
		}
	}
	return dst, true
}

// ReadQuery reads what Query.Append wrote.
func ReadQuery(r *wire.Reader) *Query {
	q := &Query{
		Format:   int(r.Uint()),
		Relation: rtrees.Relation(r.Uint()),
		Limit:    int(r.Uint()),
		Kind:     Kind(r.Text()),
		Measure:  r.Text(),
		Point:    r.Floats(),
	}
	var hasRegion, hasMax bool
	r.Flags(&q.Stale, &q.IDsOnly, &q.NoProperties, &hasRegion, &hasMax)
	if hasRegion {
		q.Region = &geometry.Region{Min: r.Floats(), Max: r.Floats(), Center: r.Floats(), Radius: r.Float()}
		if shape := r.Bytes(); len(shape) > 0 {
			q.Region.Shape = shape
		}
	}
	if hasMax {
		q.MaxDistance = new(r.Float())
	}
	for range r.Count() {
		t := Term{On: r.Text(), DistanceTo: r.Floats(), Weight: r.Float()}
		r.Flags(&t.PreferMax)
		for range r.Count() {
			t.Curve = append(t.Curve, [2]float64{r.Float(), r.Float()})
		}
		q.Terms = append(q.Terms, t)
	}
	return q
}

// Append appends the packed form.
func (p *Prior) Append(dst []byte) []byte {
	dst = wire.AppendFloats(dst, p.Front)
	dst = wire.AppendFlags(dst, p.Last != nil)
	if p.Last != nil {
		dst = wire.AppendFloat(dst, p.Last.Cost)
		dst = wire.AppendBytes(dst, p.Last.ID)
	}
	return dst
}

// ReadPrior reads what Prior.Append wrote.
func ReadPrior(r *wire.Reader) Prior {
	p := Prior{Front: r.Floats()}
	var hasLast bool
	r.Flags(&hasLast)
	if hasLast {
		p.Last = &Place{r.Float(), r.Text()}
	}
	return p
}

// Append appends the packed form.
func (p *Partial) Append(dst []byte) []byte {
	dst = wire.Grow(dst, len(p.IDs)+len(p.Hits)+8*len(p.Known.Front)+64)
	dst = wire.AppendUint(dst, uint64(p.Format))
	dst = wire.AppendUint(dst, uint64(p.PagesRead))
	dst = wire.AppendUint(dst, uint64(p.Count))
	dst = wire.AppendBytes(dst, p.IDs)
	dst = wire.AppendBytes(dst, p.Hits)
	dst = p.Known.Append(dst)
	dst = wire.AppendFlags(dst, p.Total != nil)
	if t := p.Total; t != nil {
		dst = wire.AppendUint(dst, uint64(t.Count))
		dst = wire.AppendFloat(dst, t.Min)
		dst = wire.AppendFloat(dst, t.Max)
		dst = wire.AppendFloat(dst, t.Plain)
		dst = wire.AppendFloat(dst, t.Shrunk)
	}
	return dst
}

// ReadPartial reads what Partial.Append wrote.
func ReadPartial(r *wire.Reader) Partial {
	p := Partial{
		Format:    int(r.Uint()),
		PagesRead: int(r.Uint()),
		Count:     int64(r.Uint()),
		IDs:       r.Text(),
		Hits:      r.Bytes(),
		Known:     ReadPrior(r),
	}
	var hasTotal bool
	r.Flags(&hasTotal)
	if hasTotal {
		p.Total = &Total{Count: int64(r.Uint()), Min: r.Float(), Max: r.Float(), Plain: r.Float(), Shrunk: r.Float()}
	}
	return p
}
