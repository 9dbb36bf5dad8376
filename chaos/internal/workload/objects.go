package workload

import (
	"encoding/json"
	"fmt"

	"github.com/orthant-db/orthant/chaos/internal/history"
	"github.com/orthant-db/orthant/client"
)

func areaAt(x float64) history.Box {
	return history.Box{Min: history.Point{x, 0}, Max: history.Point{x + 1000, 1000}}
}

// The fleet keeps to one area. The tide floods the others in turn, so that each lies empty for long
// enough that its shards merge. The contended ids are among those.
var (
	fleetArea = areaAt(0)
	tideAreas = []history.Box{areaAt(2000), areaAt(4000), areaAt(6000)}
)

func (c *caller) tideArea() history.Box { return tideAreas[c.IntN(len(tideAreas))] }

const (
	measure = "load"
	// fleetLoad is the least load of a fleet object, and above that of any other, so a filter can tell them apart.
	fleetLoad = history.MaxLoad / 2
)

func (d *Driver) definition() client.Definition {
	return client.Definition{
		Space: client.Cartesian, Measures: []string{measure}, Index: d.config.Index, ShardObjects: 100,
		Extent: &client.Box{Min: fleetArea.Min[:], Max: tideAreas[1].Max[:]},
	}
}

func (c *caller) pointIn(area history.Box) (p history.Point) {
	for d := range p {
		p[d] = area.Min[d] + float64(c.IntN(int(area.Max[d]-area.Min[d])+1))
	}
	return p
}

func (c *caller) boxIn(area history.Box, side int) history.Box {
	b := history.At(c.pointIn(area))
	for d := range b.Max {
		b.Max[d] += float64(1 + c.IntN(side))
	}
	return b
}

// objectAt returns a state that no other write has.
func (c *caller) objectAt(id string, box history.Box) history.Object {
	return history.Object{ID: id, Serial: c.serial.Add(1), Box: box, Load: float64(1 + c.IntN(fleetLoad-1))}
}

// objectIn makes one object in four a box, which several shards may hold.
func (c *caller) objectIn(id string, area history.Box) history.Object {
	if c.config.Index != "rplusplus" && c.IntN(4) == 0 {
		return c.objectAt(id, c.boxIn(area, 80))
	}
	return c.objectAt(id, history.At(c.pointIn(area)))
}

type properties struct {
	Serial int64   `json:"serial"`
	Load   float64 `json:"load"`
}

func encode(o history.Object) client.Object {
	out := client.Object{ID: o.ID, Properties: fmt.Appendf(nil, `{"serial":%d,"load":%v}`, o.Serial, o.Load)}
	if o.Box.Min == o.Box.Max {
		out.Point = o.Box.Min[:]
	} else {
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
	return history.Object{ID: o.ID, Serial: p.Serial, Load: p.Load, Box: BoxOf(*o.Box)}
}

// BoxOf converts a box of the collection.
func BoxOf(b client.Box) (out history.Box) {
	copy(out.Min[:], b.Min)
	copy(out.Max[:], b.Max)
	return out
}
