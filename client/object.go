package client

import (
	"context"
	"encoding/json"
	"fmt"
	"math"
	"net/http"
	"unicode/utf8"
)

// An Object has an id and one of Point, Box and Geometry. Geo coordinates are longitude, then latitude.
type Object struct {
	ID    string    `json:"id"`
	Point []float64 `json:"point,omitempty"`
	Box   *Box      `json:"box,omitempty"`
	// Geometry is GeoJSON.
	Geometry json.RawMessage `json:"geometry,omitempty"`
	// Properties is a JSON object. It stays text, so that no number loses digits.
	Properties json.RawMessage `json:"properties,omitempty"`
	// Version is set by [Collection.Get], and ignored in a write.
	Version uint64 `json:"version,omitempty"`
}

// A Box includes its boundary. In a region, an infinite side is open.
type Box struct{ Min, Max []float64 }

type boxJSON struct {
	Min []*float64 `json:"min"`
	Max []*float64 `json:"max"`
}

// MarshalJSON writes null for an open side.
func (b Box) MarshalJSON() ([]byte, error) {
	corner := func(coords []float64, open int) []*float64 {
		out := make([]*float64, len(coords))
		for i := range coords {
			if !math.IsInf(coords[i], open) {
				out[i] = &coords[i]
			}
		}
		return out
	}
	return json.Marshal(boxJSON{corner(b.Min, -1), corner(b.Max, 1)})
}

// UnmarshalJSON reads null as an open side.
func (b *Box) UnmarshalJSON(text []byte) error {
	corner := func(coords []*float64, open int) []float64 {
		out := make([]float64, len(coords))
		for i, x := range coords {
			out[i] = math.Inf(open)
			if x != nil {
				out[i] = *x
			}
		}
		return out
	}
	var in boxJSON
	err := json.Unmarshal(text, &in)
	*b = Box{corner(in.Min, -1), corner(in.Max, 1)}
	return err
}

// A Condition must hold for a write to happen. The zero value always holds.
type Condition struct{ header, tag string }

// IfVersion holds if the object exists and has this version.
func IfVersion(version uint64) Condition { return Condition{"If-Match", fmt.Sprintf(`"%d"`, version)} }

// IfPresent holds if the object exists.
func IfPresent() Condition { return Condition{"If-Match", "*"} }

// IfAbsent holds if the object does not exist.
func IfAbsent() Condition { return Condition{"If-None-Match", "*"} }

// Get returns an object with its version, or [ErrNoObject].
func (c *Collection) Get(ctx context.Context, id string) (Object, error) {
	return call[Object](ctx, c.client, request{method: http.MethodGet, path: c.path + "/objects/" + segment(id)})
}

// Put writes an object in place of any with its id, and returns its new version.
func (c *Collection) Put(ctx context.Context, o Object) (version uint64, err error) {
	return c.PutIf(ctx, o, Condition{})
}

// PutIf is Put if the condition holds, and else fails with [ErrPreconditionFailed].
func (c *Collection) PutIf(ctx context.Context, o Object, cond Condition) (version uint64, err error) {
	var body jsonBuffer
	if err := body.encode(o); err != nil {
		return 0, err
	}
	return c.change(ctx, http.MethodPut, o.ID, body, cond)
}

// Delete removes an object and returns the version of the deletion, or [ErrNoObject].
func (c *Collection) Delete(ctx context.Context, id string) (version uint64, err error) {
	return c.DeleteIf(ctx, id, Condition{})
}

// DeleteIf is Delete if the condition holds, and else fails with [ErrPreconditionFailed].
func (c *Collection) DeleteIf(ctx context.Context, id string, cond Condition) (version uint64, err error) {
	return c.change(ctx, http.MethodDelete, id, nil, cond)
}

func (c *Collection) change(ctx context.Context, method, id string, body []byte, cond Condition) (uint64, error) {
	r := request{method: method, path: c.path + "/objects/" + segment(id), body: body, writes: true}
	if cond.header != "" {
		r.header = http.Header{cond.header: {cond.tag}}
	}
	answer, err := call[Object](ctx, c.client, r)
	return answer.Version, err
}

type jsonBuffer []byte

func (b *jsonBuffer) Write(p []byte) (int, error) {
	*b = append(*b, p...)
	return len(p), nil
}

// encode appends an object on a line. json.Marshal would rewrite < and & in its properties, and mend a bad id into another.
func (b *jsonBuffer) encode(o Object) error {
	if !utf8.ValidString(o.ID) {
		return fmt.Errorf("id %q is not valid UTF-8", o.ID)
	}
	encoder := json.NewEncoder(b)
	encoder.SetEscapeHTML(false)
	if err := encoder.Encode(o); err != nil {
		return fmt.Errorf("object %q: %w", o.ID, err)
	}
	return nil
}
