package httpapi

import (
	"net/http"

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
	out := appendFeatures([]byte{'{'}, plan.Query, answer.Hits)
	if answer.Next != "" {
		out = strictjson.AppendString(append(out, `,"next":`...), answer.Next)
	}
	write(c.w, http.StatusOK, ogc.GeoJSON, appendStats(out, stats))
	return nil
}

// appendFeatures appends the members of a FeatureCollection. A distance or a score stands beside a
// feature's properties, since among them it could hide one of the same name.
func appendFeatures(dst []byte, q *query.Query, hits []query.Hit) []byte {
	dst = append(dst, `"type":"FeatureCollection","features":[`...)
	for i, h := range hits {
		if i > 0 {
			dst = append(dst, ',')
		}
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
		dst = append(dst, '}')
	}
	return append(dst, ']')
}
