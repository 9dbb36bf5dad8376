package protocol

import (
	"github.com/orthant-db/orthant/internal/base/rpc"
	"github.com/orthant-db/orthant/partition"
	"github.com/orthant-db/orthant/shard"
)

// Calls for merges, which internal/node/reshape/merge.go describes.
const (
	// Fullness returns the shard.View.Fullness of the small shards that a node leads.
	Fullness rpc.Method[rpc.None, map[uint64]float64] = 112
	// Freeze stops a part of an agreed merge from taking writes, for good, and returns what it holds.
	Freeze rpc.Method[FreezeRequest, shard.Contents] = 113
	// Pending returns, packed, a range's undelivered changes that concern a region.
	Pending rpc.Method[PendingRequest, []byte] = 114
)

// A FreezeRequest names a part and its heir.
type FreezeRequest struct {
	Group uint64          `msgpack:"g"`
	Heir  partition.Shard `msgpack:"heir"`
}

// A PendingRequest asks for the changes up to Through.
type PendingRequest struct {
	Group   uint64           `msgpack:"g"`
	Region  partition.Region `msgpack:"region"`
	Through uint64           `msgpack:"through"`
}
