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

// pointInShard returns the point of a shard's region that is nearest to the middle of the fleet's area.
func (d *Driver) pointInShard(s client.Shard) (p history.Point) {
	for i := range p {
		p[i] = max(s.Region.Min[i], min(fleetArea.Max[i]/2, math.Ceil(s.Region.Max[i])-1))
	}
	return p
}
