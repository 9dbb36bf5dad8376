// Package oracle judges the API's answers by scanning every object. It is for tests only. It speaks
// the API's JSON and imports nothing of the product, so that the two cannot share a mistake.
//
// It takes valid input only. Relations are decided in exact arithmetic and distances within a small
// tolerance, so a radius or a distance limit must be 0 or not equal to an object's distance; the
// Generator keeps to that.
package oracle

import (
	"bytes"
	"encoding/json"
	"fmt"
	"maps"
	"math/big"
	"reflect"
	"slices"
)

// A Collection is the model of one collection. Checks may run concurrently, but not beside writes.
type Collection struct {
	geo        bool
	dimensions []string
	objects    map[string]*object
}

type object struct {
	id         string
	figure     figure
	properties map[string]any
	// fields is what must come back besides the id.
	fields map[string]any
}

// place is the JSON of an object's or a region's position.
type place struct {
	Point    []float64
	Box      *struct{ Min, Max []*float64 }
	Geometry *geoJSON
	Circle   *struct {
		Center []float64
		Radius float64
	}
}

// New returns an empty collection of the given definition.
func New(definition []byte) (*Collection, error) {
	var def struct {
		Space      string
		Dimensions []string
	}
	if err := decode(definition, &def); err != nil {
		return nil, err
	}
	c := &Collection{geo: def.Space != "cartesian", dimensions: def.Dimensions, objects: map[string]*object{}}
	if c.geo {
		c.dimensions = []string{"lon", "lat"}
	} else if c.dimensions == nil {
		c.dimensions = []string{"x", "y"}
	}
	return c, nil
}

// Put writes an object, whose JSON has its id.
func (c *Collection) Put(body []byte) error {
	var at place
	var fields map[string]any
	if err := decode(body, &at); err != nil {
		return err
	}
	if err := decode(body, &fields); err != nil {
		return err
	}
	if fields["id"] == nil {
		return fmt.Errorf("oracle: %s has no id", body)
	}
	o := &object{id: fmt.Sprint(fields["id"]), figure: c.figureOf(at), fields: fields}
	o.properties, _ = fields["properties"].(map[string]any)
	maps.DeleteFunc(fields, func(name string, v any) bool {
		return v == nil || !slices.Contains([]string{"point", "box", "geometry", "properties"}, name)
	})
	c.objects[o.id] = o
	return nil
}

// Delete removes an object and reports whether it was there.
func (c *Collection) Delete(id string) bool {
	_, had := c.objects[id]
	delete(c.objects, id)
	return had
}

// IDs returns the ids in order.
func (c *Collection) IDs() []string { return slices.Sorted(maps.Keys(c.objects)) }

// CheckObject judges the body of a GET of one object, whatever its version.
func (c *Collection) CheckObject(id string, answer []byte) error {
	var got result
	if err := decode(answer, &got); err != nil {
		return err
	}
	if c.objects[id] == nil || got.id() != id {
		return fmt.Errorf("got %s for the id %q, which exists: %t", answer, id, c.objects[id] != nil)
	}
	return got.check(c.objects[id], "objects")
}

// A result is one entry of an answer's results.
type result map[string]any

func (r result) id() string {
	id, _ := r["id"].(string)
	return id
}

func (r result) number(name string) (float64, error) {
	n, ok := r[name].(json.Number)
	if !ok {
		return 0, fmt.Errorf("%v has no %s", r, name)
	}
	return n.Float64()
}

// check compares what came back of an object with what was asked for.
func (r result) check(o *object, returns string) error {
	got, want := maps.Clone(map[string]any(r)), o.fields
	for _, name := range []string{"id", "version", "distance", "score"} {
		delete(got, name)
	}
	if returns == "ids" {
		want = map[string]any{}
	}
	if !same(got, want) {
		return fmt.Errorf("%q came back as %v, want %v", o.id, got, want)
	}
	return nil
}

// same compares decoded JSON values, numbers by their exact value.
func same(a, b any) bool {
	switch a := a.(type) {
	case json.Number:
		b, ok := b.(json.Number)
		return ok && (a == b || exact(a).Cmp(exact(b)) == 0)
	case []any:
		b, ok := b.([]any)
		return ok && slices.EqualFunc(a, b, same)
	case map[string]any:
		b, ok := b.(map[string]any)
		return ok && maps.EqualFunc(a, b, same)
	}
	return reflect.DeepEqual(a, b)
}

func exact(n json.Number) *big.Rat {
	r, _ := new(big.Rat).SetString(string(n))
	return r
}

func decode(text []byte, into any) error {
	if len(text) == 0 {
		return nil
	}
	if !json.Valid(text) {
		return fmt.Errorf("oracle: invalid JSON: %.300s", text)
	}
	d := json.NewDecoder(bytes.NewReader(text))
	d.UseNumber()
	return d.Decode(into)
}
