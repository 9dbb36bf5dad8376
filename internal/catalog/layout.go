package catalog

import (
	"math"
	"math/rand/v2"

	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/catalog/placement"
	"github.com/orthant-db/orthant/internal/model/schema"
	"github.com/orthant-db/orthant/partition"
)

const (
	defaultReplicas = 3
	maxRanges       = 16
)

// NewGroupID returns an id for a new group. Random ids let a shard split without asking the catalog.
func NewGroupID() uint64 { return rand.Uint64() | 1<<63 }

// CanHold returns an error unless there is a node for each of so many replicas.
func (v *View) CanHold(replicas int) error {
	if nodes := len(v.Staying()); replicas > nodes {
		return fault.Invalid("replicas: %d copies need as many nodes, and the cluster has %d", replicas, nodes)
	}
	return nil
}

// Place lays out a new collection: one shard for all of space, and a directory range for each node.
func (v *View) Place(name string, def schema.Definition, token uint64, alive func(member string) bool) (*Entry, error) {
	loads := v.Loads()
	var nodes []placement.Node
	for _, n := range v.Staying() {
		nodes = append(nodes, placement.Node{Member: n.Member, Zone: n.Zone, Alive: alive(n.Member), Load: loads[n.Member]})
	}
	if def.Replicas == 0 {
		def.Replicas = min(defaultReplicas, len(nodes))
	}
	if err := v.CanHold(def.Replicas); err != nil {
		return nil, err
	}
	e := &Entry{Header: Header{Name: name, Definition: def, Token: token}}
	ranges := uint64(min(len(nodes), maxRanges))
	for i := range ranges {
		last := math.MaxUint64 - math.MaxUint64/ranges*(ranges-1-i)
		e.Header.Ranges = append(e.Header.Ranges, Range{ID: NewGroupID(), Last: last, Replicas: placement.Choose(nodes, def.Replicas)})
	}
	e.Shards = []partition.Shard{{
		ID: NewGroupID(), Region: partition.Everywhere(len(def.Dimensions)), Replicas: placement.Choose(nodes, def.Replicas),
	}}
	return e, nil
}
