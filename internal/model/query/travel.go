package query

import (
	"slices"

	"github.com/orthant-db/orthant/internal/base/wire"
	"github.com/orthant-db/orthant/internal/model/geometry"
	"github.com/orthant-db/orthant/rtrees"
)

// Append appends the packed form of a query that has no filter and no cursor, and else reports false.
func (q *Query) Append(dst []byte) ([]byte, bool) {
	if q == nil || len(q.Filter) > 0 || q.After != nil {
		return dst, false
	}
	dst = wire.AppendUint(wire.AppendUint(wire.AppendUint(dst, uint64(q.Format)), uint64(q.Relation)), uint64(q.Limit))
	dst = wire.AppendFloats(wire.AppendBytes(wire.AppendBytes(dst, string(q.Kind)), q.Measure), q.Point)
	dst = wire.AppendFlags(dst, q.Stale, q.IDsOnly, q.NoProperties, q.Region != nil, q.MaxDistance != nil)
	if r := q.Region; r != nil {
		dst = wire.AppendFloats(wire.AppendFloats(wire.AppendFloats(dst, r.Min), r.Max), r.Center)
		dst = wire.AppendBytes(wire.AppendFloat(dst, r.Radius), r.Shape)
	}
	if q.MaxDistance != nil {
		dst = wire.AppendFloat(dst, *q.MaxDistance)
	}
	dst = wire.AppendUint(dst, uint64(len(q.Terms)))
	for _, t := range q.Terms {
		dst = wire.AppendFlags(wire.AppendFloat(wire.AppendFloats(wire.AppendBytes(dst, t.On), t.DistanceTo), t.Weight), t.PreferMax)
		dst = wire.AppendUint(dst, uint64(len(t.Curve)))
		for _, point := range t.Curve {
			dst = wire.AppendFloat(wire.AppendFloat(dst, point[0]), point[1])
		}
	}
	return dst, true
}

// ReadQuery reads what Query.Append wrote.
func ReadQuery(r *wire.Reader) *Query {
	q := &Query{Format: int(r.Uint()), Relation: rtrees.Relation(r.Uint()), Limit: int(r.Uint()), Kind: Kind(r.Text()), Measure: r.Text(), Point: r.Floats()}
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
	dst = wire.AppendFlags(wire.AppendFloats(dst, p.Front), p.Last != nil)
	if p.Last != nil {
		dst = wire.AppendBytes(wire.AppendFloat(dst, p.Last.Cost), p.Last.ID)
	}
	return dst
}

// ReadPrior reads what Prior.Append wrote.
func ReadPrior(r *wire.Reader) Prior {
	p, hasLast := Prior{Front: r.Floats()}, false
	r.Flags(&hasLast)
	if hasLast {
		p.Last = &Place{r.Float(), r.Text()}
	}
	return p
}

// Append appends the packed form.
func (p *Partial) Append(dst []byte) []byte {
	dst = slices.Grow(dst, len(p.IDs)+len(p.Hits)+64)
	dst = wire.AppendUint(wire.AppendUint(wire.AppendUint(dst, uint64(p.Format)), uint64(p.PagesRead)), uint64(p.Count))
	dst = wire.AppendFlags(p.Known.Append(wire.AppendBytes(wire.AppendBytes(dst, p.IDs), p.Hits)), p.Total != nil)
	if t := p.Total; t != nil {
		dst = wire.AppendUint(dst, uint64(t.Count))
		dst = wire.AppendFloat(wire.AppendFloat(wire.AppendFloat(wire.AppendFloat(dst, t.Min), t.Max), t.Plain), t.Shrunk)
	}
	return dst
}

// ReadPartial reads what Partial.Append wrote.
func ReadPartial(r *wire.Reader) Partial {
	p := Partial{Format: int(r.Uint()), PagesRead: int(r.Uint()), Count: int64(r.Uint()), IDs: r.Text(), Hits: r.Bytes(), Known: ReadPrior(r)}
	var hasTotal bool
	r.Flags(&hasTotal)
	if hasTotal {
		p.Total = &Total{int64(r.Uint()), r.Float(), r.Float(), r.Float(), r.Float()}
	}
	return p
}
