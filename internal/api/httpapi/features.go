package httpapi

import (
	"context"

	"github.com/orthant-db/orthant/internal/api/ogc"
	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/base/strictjson"
	"github.com/orthant-db/orthant/internal/model/object"
	"github.com/orthant-db/orthant/internal/model/query"
	"github.com/orthant-db/orthant/internal/router"
)

// answerFeatures answers a query that has results with a GeoJSON FeatureCollection.
func (c *call) answerFeatures(collection *router.Collection, plan *query.Plan) error {
	if n := len(collection.Definition.Dimensions); n != 2 {
		return fault.Invalid("Accept: GeoJSON has two dimensions, and collection %q has %d; ask for application/json", collection.Name, n)
	}
	answer, stats, err := collection.Query(c.ctx, plan)
	if err != nil {
		return err
	}
	c.print(ogc.GeoJSON, func(ctx context.Context, p *printer) error {
		err := printFeatures(ctx, p, plan.Query, answer.Hits)
		if answer.Next != "" {
			p.text = strictjson.AppendString(append(p.text, `,"next":`...), answer.Next)
		}
		p.text = appendStats(p.text, stats)
		return err
	})
	return nil
}

// printFeatures prints a FeatureCollection, and leaves it open for more members.
func printFeatures(ctx context.Context, p *printer, q *query.Query, hits []query.Hit) error {
	p.text = append(p.text, `{"type":"FeatureCollection","features":[`...)
	err := p.list(ctx, len(hits), ",", func(dst []byte, i int) []byte { return appendFeature(dst, q, hits[i]) })
	p.text = append(p.text, ']')
	return err
}

// appendFeature puts a distance or a score beside a feature's properties, since among them it could hide
// one of the same name.
func appendFeature(dst []byte, q *query.Query, h query.Hit) []byte {
	if q.IDsOnly {
		dst = strictjson.AppendString(append(dst, `{"type":"Feature","geometry":null,"properties":null,"id":`...), h.Item.ID)
	} else {
		dst = object.AppendFeatureFields(append(dst, '{'), h.Item)
	}
	switch q.Kind {
	case query.Nearest:
		dst = strictjson.AppendFloat(append(dst, `,"distance":`...), h.Value)
	case query.Top:
		dst = strictjson.AppendFloat(append(dst, `,"score":`...), h.Value+0) // adding 0 turns -0 into 0
	}
	return append(dst, '}')
}
