package query

import (
	"strconv"

	"github.com/orthant-db/orthant/internal/base/strictjson"
	"github.com/orthant-db/orthant/internal/model/object"
)

// AppendAnswer appends the fields of the API's answer, without braces and without stats. A distance or a
// sum that is too large for a float64 is written as the largest one.
func (p *Plan) AppendAnswer(dst []byte, a Answer) []byte {
	dst = p.AppendOpening(dst)
	for i := range a.Hits {
		if i > 0 {
			dst = append(dst, ',')
		}
		dst = p.AppendHit(dst, a.Hits[i])
	}
	return p.AppendClosing(dst, a)
}

// AppendOpening appends what comes before an answer's hits.
func (p *Plan) AppendOpening(dst []byte) []byte {
	if p.Query.Kind == Aggregate {
		return dst
	}
	return append(dst, `"results":[`...)
}

// AppendClosing appends what comes after an answer's hits. For an aggregate, that is everything.
func (p *Plan) AppendClosing(dst []byte, a Answer) []byte {
	if p.Query.Kind == Aggregate {
		return p.appendAggregate(dst, a)
	}
	dst = append(dst, ']')
	if a.Next != "" {
		dst = strictjson.AppendString(append(dst, `,"next":`...), a.Next)
	}
	return dst
}

// AppendHit appends one result as a JSON object, on one line.
func (p *Plan) AppendHit(dst []byte, h Hit) []byte {
	if p.Query.IDsOnly {
		dst = strictjson.AppendString(append(dst, `{"id":`...), h.Item.ID)
	} else {
		dst = object.AppendFields(append(dst, '{'), h.Item)
	}
	switch p.Query.Kind {
	case Nearest:
		dst = strictjson.AppendFloat(append(dst, `,"distance":`...), h.Value)
	case Top:
		dst = strictjson.AppendFloat(append(dst, `,"score":`...), h.Value+0) // adding 0 turns -0 into 0
	}
	return append(dst, '}')
}

func (p *Plan) appendAggregate(dst []byte, a Answer) []byte {
	dst = strconv.AppendInt(append(dst, `"count":`...), a.Count, 10)
	switch {
	case p.Query.Measure == "":
		return dst
	case a.Total.Count == 0:
		return append(dst, `,"sum":0,"min":null,"max":null,"mean":null`...)
	}
	dst = strictjson.AppendFloat(append(dst, `,"sum":`...), a.Total.Sum())
	dst = strictjson.AppendFloat(append(dst, `,"min":`...), a.Total.Min)
	dst = strictjson.AppendFloat(append(dst, `,"max":`...), a.Total.Max)
	return strictjson.AppendFloat(append(dst, `,"mean":`...), a.Total.Mean())
}
