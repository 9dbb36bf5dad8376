package client

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
)

// The spaces.
const (
	Geo       = "geo"
	Cartesian = "cartesian"
)

// A Definition describes a collection. The router fills in what is left out: the zero value is a geo collection.
type Definition struct {
	Space      string   `json:"space,omitempty"`
	Dimensions []string `json:"dimensions,omitempty"`
	// Measures are the numeric properties to rank and aggregate by.
	Measures     []string `json:"measures,omitzero"`
	Index        string   `json:"index,omitempty"`
	Extent       *Box     `json:"extent,omitempty"`
	Replicas     int      `json:"replicas,omitempty"`
	ShardObjects int      `json:"shard_objects,omitempty"`
}

// Info describes a collection that exists.
type Info struct {
	Name string `json:"name"`
	Definition
	Objects int64 `json:"objects"`
}

// A Shard is one region of a collection.
type Shard struct {
	ID     string `json:"id"`
	Region Box    `json:"region"`
	// MBR encloses the shard's objects, and is nil if it has none.
	MBR      *Box     `json:"mbr"`
	Objects  int64    `json:"objects"`
	Leader   string   `json:"leader"`
	Replicas []string `json:"replicas"`
}

// A Collection is the name of one, with the client to reach it by.
type Collection struct {
	client *Client
	path   string
}

// Collection returns a handle on a collection, which need not exist yet.
func (c *Client) Collection(name string) *Collection {
	return &Collection{c, "/v1/collections/" + segment(name)}
}

// Collections lists them all.
func (c *Client) Collections(ctx context.Context) ([]Info, error) {
	answer, err := call[struct{ Collections []Info }](ctx, c, request{method: http.MethodGet, path: "/v1/collections"})
	return answer.Collections, err
}

// Create makes the collection, and returns once it takes writes. It is no error if the same definition exists.
func (c *Collection) Create(ctx context.Context, def Definition) (Info, error) {
	body, err := json.Marshal(def)
	if err != nil {
		return Info{}, err
	}
	return call[Info](ctx, c.client, request{method: http.MethodPut, path: c.path, body: body, writes: true})
}

// Info returns the definition and the number of objects.
func (c *Collection) Info(ctx context.Context) (Info, error) {
	return call[Info](ctx, c.client, request{method: http.MethodGet, path: c.path})
}

// SetReplicas raises the number of copies of each shard. They are then made in the background.
func (c *Collection) SetReplicas(ctx context.Context, replicas int) error {
	_, err := call[Info](ctx, c.client, request{method: http.MethodPatch, path: c.path, body: fmt.Appendf(nil, `{"replicas":%d}`, replicas), writes: true})
	return err
}

// Drop deletes the collection with all its objects.
func (c *Collection) Drop(ctx context.Context) error {
	_, err := call[struct{}](ctx, c.client, request{method: http.MethodDelete, path: c.path, writes: true})
	return err
}

// Shards lists the collection's shards.
func (c *Collection) Shards(ctx context.Context) ([]Shard, error) {
	answer, err := call[struct{ Shards []Shard }](ctx, c.client, request{method: http.MethodGet, path: c.path + "/shards"})
	return answer.Shards, err
}
