package client

import (
	"context"
	"iter"
)

// A Join asks for each pair of objects, one from either collection, that intersect.
type Join struct {
	Left  string `json:"left"`
	Right string `json:"right"`
	// Region is what both objects must intersect.
	Region Region `json:"region,omitzero"`
	// Distance, if set, asks instead for the pairs that lie so near.
	Distance *float64 `json:"distance,omitempty"`
	// Limit is 1,000 by default. Counts and streams ignore it.
	Limit       int         `json:"limit,omitempty"`
	Consistency Consistency `json:"consistency,omitempty"`
}

// ClosestPairs asks for the K nearest pairs, by default 10.
type ClosestPairs struct {
	Left        string      `json:"left"`
	Right       string      `json:"right"`
	K           int         `json:"k,omitempty"`
	Consistency Consistency `json:"consistency,omitempty"`
}

// A Pair is the ids of two objects. Only [ClosestPairs] gives their Distance.
type Pair struct {
	Left     string  `json:"left"`
	Right    string  `json:"right"`
	Distance float64 `json:"distance,omitempty"`
}

// Pairs is the answer to a join.
type Pairs struct {
	Results []Pair `json:"results"`
	// Truncated says that there are more pairs than the limit.
	Truncated bool  `json:"truncated"`
	Stats     Stats `json:"stats"`
}

// Join returns the pairs of a join, up to its limit.
func (c *Client) Join(ctx context.Context, q Join) (Pairs, error) {
	return ask[Pairs](ctx, c, "/v1/join", q)
}

// CountJoin returns the number of pairs in a join.
func (c *Client) CountJoin(ctx context.Context, q Join) (int64, error) {
	answer, err := ask[struct{ Count int64 }](ctx, c, "/v1/join", struct {
		Join
		Return string `json:"return"`
	}{q, "count"})
	return answer.Count, err
}

// StreamJoin yields every pair of a join. An error is the last thing yielded.
func (c *Client) StreamJoin(ctx context.Context, q Join) iter.Seq2[Pair, error] {
	return stream[Pair](ctx, c, "/v1/join", q)
}

// ClosestPairs returns the nearest pairs, nearest first.
func (c *Client) ClosestPairs(ctx context.Context, q ClosestPairs) (Pairs, error) {
	return ask[Pairs](ctx, c, "/v1/closest-pairs", q)
}
