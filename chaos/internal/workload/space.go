package workload

import (
	"math"

	"github.com/orthant-db/orthant/chaos/internal/history"
	"github.com/orthant-db/orthant/client"
)

// SpaceOf returns the space for a seed. It alternates, and the other way round in every second ten,
// so any 20 seeds in a row cover each of the 10 tree variants in both spaces.
func SpaceOf(seed uint64) string {
	if (seed+seed/10)%2 == 0 {
		return client.Geo
	}
	return client.Cartesian
}

// A space says where the workload puts things. Its coordinates lie on a grid, so shapes often just touch.
type space struct {
	name   string
	extent *client.Box
	// step is that of the grid, in coordinates, and stepLength is about the same as a distance.
	step, stepLength float64
	// The fleet keeps to one area. The tide floods the others in turn, so that each lies empty for long
	// enough that its shards merge. The contended ids are among those. An area is about 1,000 steps square.
	// On the globe its longitudes may go on past 180, until wrap brings them round.
	fleet history.Box
	tides []history.Box
	// scoutAt returns a scout's second coordinate, which takes it ever farther from all others.
	scoutAt func(steps int) float64
}

func square(x, y, side float64) history.Box {
	return history.Box{Min: history.Point{x, y}, Max: history.Point{x + side, y + side}}
}

var spaces = map[string]*space{
	client.Cartesian: {
		name:   client.Cartesian,
		extent: &client.Box{Min: []float64{0, 0}, Max: []float64{5000, 1000}},
		step:   1, stepLength: 1,
		fleet:   square(0, 0, 1000),
		tides:   []history.Box{square(2000, 0, 1000), square(4000, 0, 1000), square(6000, 0, 1000)},
		scoutAt: func(steps int) float64 { return math.Round(4000 * math.Pow(-1.1, float64(steps%240))) },
	},
	client.Geo: {
		name: client.Geo,
		step: 1.0 / 16, stepLength: 5000,
		// The fleet lies across the antimeridian, up to the north pole. The first tide faces it across the
		// pole, the second reaches the south pole, and the third lies across the equator.
		fleet:   square(148, 26, 64),
		tides:   []history.Box{square(-32, 26, 64), square(40, -90, 64), square(-130, -48, 64)},
		scoutAt: func(steps int) float64 { return 26 - math.Round(64*math.Pow(1.1, float64(steps%36)))/16 },
	},
}

func (s *space) geo() bool { return s.name == client.Geo }

// wrap brings a longitude past the antimeridian round.
func (s *space) wrap(p history.Point) history.Point {
	if s.geo() && p[0] > 180 {
		p[0] -= 360
	}
	return p
}

func (s *space) wrapBox(b history.Box) history.Box {
	return history.Box{Min: s.wrap(b.Min), Max: s.wrap(b.Max)}
}

// sides returns a frame's parts on each side of the antimeridian, where GeoJSON must be cut.
func (s *space) sides(frame history.Box) []history.Box {
	whole := s.wrapBox(frame)
	if whole.Min[0] <= whole.Max[0] {
		return []history.Box{whole}
	}
	west, east := whole, whole
	west.Max[0] = 180
	east.Min[0] = -180
	return []history.Box{west, east}
}

func (c *caller) tideArea() history.Box { return c.space.tides[c.IntN(len(c.space.tides))] }

// between returns a coordinate of the grid.
func (c *caller) between(low, high float64) float64 {
	return low + c.space.step*float64(c.IntN(int((high-low)/c.space.step)+1))
}

// gridPoint returns a point of an area, not yet wrapped.
func (c *caller) gridPoint(area history.Box) history.Point {
	return history.Point{c.between(area.Min[0], area.Max[0]), c.between(area.Min[1], area.Max[1])}
}

func (c *caller) pointIn(area history.Box) history.Point { return c.space.wrap(c.gridPoint(area)) }

// frameIn returns a box that begins in an area and is up to side steps across, not yet wrapped.
func (c *caller) frameIn(area history.Box, side int) history.Box {
	frame := history.At(c.gridPoint(area))
	for d := range frame.Max {
		frame.Max[d] += c.space.step * float64(1+c.IntN(side))
	}
	if c.space.geo() {
		frame.Max[1] = min(frame.Max[1], 90)
	}
	return frame
}

func (c *caller) boxIn(area history.Box, side int) history.Box {
	return c.space.wrapBox(c.frameIn(area, side))
}

// pointInShard returns the point of a shard's region that is nearest to the middle of the fleet's area.
func (d *Driver) pointInShard(shard client.Shard) (p history.Point) {
	s := d.space
	for i := range p {
		middle := (s.fleet.Min[i] + s.fleet.Max[i]) / 2
		last := (math.Ceil(shard.Region.Max[i]/s.step) - 1) * s.step
		p[i] = max(shard.Region.Min[i], min(middle, last))
	}
	if s.geo() { // a region may begin or end at the edge of the map
		p = history.Point{max(-180, min(p[0], 180)), max(-90, min(p[1], 90))}
	}
	return p
}
