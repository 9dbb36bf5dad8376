package protocol

import (
	"github.com/orthant-db/orthant/internal/base/rpc"
	"github.com/orthant-db/orthant/internal/model/change"
	"github.com/orthant-db/orthant/internal/model/join"
	"github.com/orthant-db/orthant/internal/model/query"
	"github.com/orthant-db/orthant/internal/model/schema"
	"github.com/orthant-db/orthant/partition"
)

// Calls for work that reads a shard many times, as streams and joins do. A router pins each shard's
// state under a lease, and then calls the member that holds the pin.
const (
	Pin rpc.Method[PinRequest, PinReply] = 96
	// Hold keeps a lease's pins until the call is cancelled or its connection ends.
	Hold      rpc.Method[Lease, rpc.None]              = 97
	Page      rpc.Method[PageRequest, query.Partial]   = 98
	Pair      rpc.Method[PairRequest, PairReply]       = 99
	JoinFetch rpc.Method[JoinFetchRequest, join.Batch] = 100
)

// A Lease names the pins of one request.
type Lease struct {
	Lease uint64 `msgpack:"lease"`
}

// A PinRequest pins a shard as of a cut, or as any replica has it if Stale.
type PinRequest struct {
	Lease uint64     `msgpack:"lease"`
	Group uint64     `msgpack:"g"`
	Cut   change.Cut `msgpack:"cut"`
	Stale bool       `msgpack:"stale"`
	// Attempt rises with each new cut, so that a slow call cannot replace the pin of a later one.
	Attempt int `msgpack:"attempt"`
}

// A PinReply describes the pinned state, unless the shard has forgotten the cut.
type PinReply struct {
	Receipt
	Unsettled bool            `msgpack:"u,omitempty"`
	Member    string          `msgpack:"member"`
	Objects   int64           `msgpack:"objects"`
	Bound     partition.Bound `msgpack:"bound"`
}

// A PageRequest runs a query, or one page of a search, on a pinned shard.
type PageRequest struct {
	Lease uint64       `msgpack:"lease"`
	Group uint64       `msgpack:"g"`
	Query *query.Query `msgpack:"q"`
	Prior query.Prior  `msgpack:"p"`
}

// A Join is a join with all that a node needs to compile it.
type Join struct {
	Lease uint64            `msgpack:"lease"`
	Query *join.Query       `msgpack:"q"`
	Left  schema.Definition `msgpack:"left"`
	Right schema.Definition `msgpack:"right"`
}

// A Side is a pinned shard.
type Side struct {
	Group  uint64           `msgpack:"g"`
	Member string           `msgpack:"member"`
	Region partition.Region `msgpack:"region"`
}

// A PairRequest takes one step in joining two shards, of which the node holds at least one.
type PairRequest struct {
	Join  Join       `msgpack:"join"`
	Left  Side       `msgpack:"l"`
	Right Side       `msgpack:"r"`
	Prior join.Prior `msgpack:"prior"`
	// Want is the last reply's.
	Want *join.Want `msgpack:"want"`
}

// A PairReply is the last for its two shards unless it has a Want or its partial has a Rest.
type PairReply struct {
	Partial join.Partial `msgpack:"p"`
	Want    *join.Want   `msgpack:"want"`
}

// A JoinFetchRequest fetches objects of a pinned shard for a join on another node.
type JoinFetchRequest struct {
	Join  Join       `msgpack:"join"`
	Group uint64     `msgpack:"g"`
	Want  *join.Want `msgpack:"want"`
}
