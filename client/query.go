package client

import (
	"bytes"
	"context"
	"encoding/json"
	"iter"
)

// A Query is a [Search], [Nearest], [Top], [Skyline], [Aggregate] or [RawQuery].
type Query interface{ kind() string }

// A Search asks for a page of the objects in its scope.
type Search struct {
	Scope
	// Limit is the size of a page, by default 1,000.
	Limit int `json:"limit,omitempty"`
	// Cursor is [Answer.Next] of the page before.
	Cursor string `json:"cursor,omitempty"`
}

// Nearest asks for the K objects nearest to a point, by default 10.
type Nearest struct {
	Scope
	Point       []float64 `json:"point"`
	K           int       `json:"k,omitempty"`
	MaxDistance *float64  `json:"max_distance,omitempty"`
}

// Top asks for the K objects with the highest sum of scores, by default 10.
type Top struct {
	Scope
	K     int     `json:"k,omitempty"`
	Score []Score `json:"score"`
}

// A Score maps a number of an object, either On a measure or dimension or its DistanceTo a point, through a curve.
type Score struct {
	On         string    `json:"on,omitempty"`
	DistanceTo []float64 `json:"distance_to,omitempty"`
	// Curve is pairs of value and membership, with rising values.
	Curve [][2]float64 `json:"curve"`
	// Weight is 1 if nil.
	Weight *float64 `json:"weight,omitempty"`
}

// A Skyline asks for every object that no other dominates.
type Skyline struct {
	Scope
	Criteria []Criterion `json:"criteria"`
}

// A Criterion is a number of an object, either On a measure or dimension or its DistanceTo a point.
type Criterion struct {
	On         string    `json:"on,omitempty"`
	DistanceTo []float64 `json:"distance_to,omitempty"`
	// Prefer is "min", the default, or "max".
	Prefer string `json:"prefer,omitempty"`
}

// An Aggregate asks for the count of objects and, if it names a measure, for that measure's totals.
type Aggregate struct {
	Scope
	Measure string `json:"measure,omitempty"`
}

// A RawQuery is one already in JSON. Kind is the last part of its route, such as "nearest".
type RawQuery struct {
	Kind string
	Body json.RawMessage
}

// MarshalJSON returns the body.
func (q RawQuery) MarshalJSON() ([]byte, error) { return q.Body.MarshalJSON() }

func (Search) kind() string     { return "search" }
func (Nearest) kind() string    { return "nearest" }
func (Top) kind() string        { return "top" }
func (Skyline) kind() string    { return "skyline" }
func (Aggregate) kind() string  { return "aggregate" }
func (q RawQuery) kind() string { return q.Kind }

// A Result is an object, with its Distance from [Nearest] or its Score from [Top].
type Result struct {
	Object
	Distance float64 `json:"distance,omitempty"`
	Score    float64 `json:"score,omitempty"`
}

// An Answer has the fields that its kind of query fills.
type Answer struct {
	Results []Result `json:"results"`
	// Next is the cursor of a search's next page, or empty after the last.
	Next  string  `json:"next"`
	Count int64   `json:"count"`
	Sum   float64 `json:"sum"`
	// Min, Max and Mean are nil if no object has the measure.
	Min   *float64 `json:"min"`
	Max   *float64 `json:"max"`
	Mean  *float64 `json:"mean"`
	Stats Stats    `json:"stats"`
	// Raw is the answer as the router sent it.
	Raw json.RawMessage `json:"-"`
}

// UnmarshalJSON also keeps the text in Raw.
func (a *Answer) UnmarshalJSON(text []byte) error {
	type fields Answer
	a.Raw = bytes.Clone(text)
	return json.Unmarshal(text, (*fields)(a))
}

// Stats tell what a query cost.
type Stats struct {
	ShardsTotal   int `json:"shards_total"`
	ShardsQueried int `json:"shards_queried"`
	PagesRead     int `json:"pages_read"`
}

// ask posts a query and decodes its answer.
func ask[T, Q any](ctx context.Context, c *Client, path string, query Q) (answer T, err error) {
	r, err := post(path, query)
	if err != nil {
		return answer, err
	}
	return call[T](ctx, c, r)
}

// Query runs one query.
func (c *Collection) Query(ctx context.Context, q Query) (Answer, error) {
	return ask[Answer](ctx, c.client, c.path+"/"+segment(q.kind()), q)
}

// Batch runs queries side by side in one request, and returns their answers in order. If one fails, so does the batch.
func (c *Collection) Batch(ctx context.Context, queries ...Query) ([]Answer, error) {
	entries := make([]map[string]Query, len(queries))
	for i, q := range queries {
		entries[i] = map[string]Query{q.kind(): q}
	}
	batch, err := ask[struct{ Answers []Answer }](ctx, c.client, c.path+"/batch", map[string][]map[string]Query{"queries": entries})
	return batch.Answers, err
}

// All yields the objects of a search page by page, and so survives a failover. Each object that is not
// written meanwhile comes once. An error is the last thing yielded.
func (c *Collection) All(ctx context.Context, search Search) iter.Seq2[Object, error] {
	return func(yield func(Object, error) bool) {
		q := search
		for {
			page, err := c.Query(ctx, q)
			if err != nil {
				yield(Object{}, err)
				return
			}
			for _, result := range page.Results {
				if !yield(result.Object, nil) {
					return
				}
			}
			q.Cursor = page.Next
			if q.Cursor == "" {
				return
			}
		}
	}
}

// Stream yields the objects in a scope as of one moment, in no fixed order. If the router or a node
// fails on the way, an error is the last thing yielded.
func (c *Collection) Stream(ctx context.Context, scope Scope) iter.Seq2[Object, error] {
	return stream[Object](ctx, c.client, c.path+"/search", scope)
}
