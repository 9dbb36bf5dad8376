package workload

import (
	"context"
	"encoding/json"
	"fmt"

	"github.com/orthant-db/orthant/chaos/internal/history"
	"github.com/orthant-db/orthant/client"
)

const (
	measure = "load"
	// fleetLoad is the least load of a fleet object, and above that of any other, so a filter can tell them apart.
	fleetLoad = history.MaxLoad / 2
)

func (d *Driver) definition() client.Definition {
	return client.Definition{Space: d.space.name, Extent: d.space.extent, Measures: []string{measure}, Index: d.config.Index, ShardObjects: 100}
}

// Create creates the collection, unless it exists.
func (d *Driver) Create(ctx context.Context) error {
	_, err := d.Collection().Create(ctx, d.definition())
	return err
}

// objectAt returns a state that no other write has.
func (c *caller) objectAt(id string, box history.Box) history.Object {
	return history.Object{ID: id, Serial: c.serial.Add(1), Box: box, Load: float64(1 + c.IntN(fleetLoad-1))}
}

// objectIn makes one object in six a box and one a geometry, which several shards may hold.
func (c *caller) objectIn(id string, area history.Box) history.Object {
	o := c.objectAt(id, history.Box{})
	side := 100
	if c.IntN(6) == 0 {
		side = 600 // wider than most shards
	}
	switch dice := c.IntN(6); {
	case dice > 1 || c.config.Index == "rplusplus": // which takes only points
		o.Box = history.At(c.pointIn(area))
	case dice == 0:
		o.Box = c.boxIn(area, 80)
	default:
		o.Geometry = c.geometryIn(area, side)
	}
	return o
}

type properties struct {
	Serial int64   `json:"serial"`
	Load   float64 `json:"load"`
}

func encode(o history.Object) client.Object {
	out := client.Object{ID: o.ID, Properties: fmt.Appendf(nil, `{"serial":%d,"load":%v}`, o.Serial, o.Load)}
	switch {
	case o.Geometry != "":
		out.Geometry = json.RawMessage(o.Geometry)
	case o.Box.Min == o.Box.Max:
		out.Point = o.Box.Min[:]
	default:
		out.Box = &client.Box{Min: o.Box.Min[:], Max: o.Box.Max[:]}
	}
	return out
}

// decode turns an object that it cannot read into one that no write made, which the checks then report.
func decode(o client.Object) history.Object {
	var p properties
	if json.Unmarshal(o.Properties, &p) != nil || p.Serial == 0 {
		p.Serial = -1
	}
	if o.Box == nil {
		o.Box = &client.Box{Min: o.Point, Max: o.Point}
	}
	return history.Object{ID: o.ID, Serial: p.Serial, Load: p.Load, Box: BoxOf(*o.Box), Geometry: string(o.Geometry)}
}

// BoxOf converts a box of the collection.
func BoxOf(b client.Box) (out history.Box) {
	copy(out.Min[:], b.Min)
	copy(out.Max[:], b.Max)
	return out
}
