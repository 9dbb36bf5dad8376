// Package protocol lists the calls that nodes answer, besides those of Raft itself. Any of them may
// be repeated without harm.
package protocol

import (
	"time"

	"github.com/orthant-db/orthant/internal/base/rpc"
	"github.com/orthant-db/orthant/internal/catalog"
	"github.com/orthant-db/orthant/internal/cluster/bootstrap"
	"github.com/orthant-db/orthant/internal/directory"
	"github.com/orthant-db/orthant/internal/model/change"
	"github.com/orthant-db/orthant/internal/model/query"
	"github.com/orthant-db/orthant/internal/model/schema"
	"github.com/orthant-db/orthant/partition"
	"github.com/orthant-db/orthant/rtrees"
)

// Calls to any node.
const (
	// Found takes part in founding the cluster.
	Found rpc.Method[bootstrap.Request, bootstrap.State] = 32
	// CachedCatalog returns the node's own copy of the catalog, which may be old.
	CachedCatalog rpc.Method[Version, catalog.Update] = 33
	// Reconcile returns once the node's replicas are those of the catalog at the version or later.
	Reconcile rpc.Method[Version, rpc.None] = 34
	// Report says which groups the node leads, which format it reads, and how it is. It never waits for the disk.
	Report rpc.Method[rpc.None, NodeReport] = 35
	// HandOver asks the node to transfer its leadership of a group.
	HandOver rpc.Method[HandOverRequest, rpc.None] = 36
)

// Calls to the catalog's leader. Each returns what has changed, as of an instant during the call.
const (
	Sync   rpc.Method[Version, catalog.Update]       = 48
	Edit   rpc.Method[EditRequest, catalog.Update]   = 49
	Create rpc.Method[CreateRequest, catalog.Update] = 50
)

// Calls to the leader of a directory range.
const (
	// Write returns once the write's shards have received it: see internal/router/write.go.
	Write  rpc.Method[WriteRequest, directory.Outcome]   = 64
	Locate rpc.Method[ObjectRequest, directory.Location] = 65
	// Settle returns once the range's changes so far have reached their shards: see internal/router/cut.go.
	Settle rpc.Method[SettleRequest, Settlement] = 66
	// Draw returns the changes that a shard's new leader may lack: see internal/node/staging.
	Draw rpc.Method[DrawRequest, DrawReply] = 67
)

// Calls to a shard's leader. A shard that has split or merged answers only with its heirs.
const (
	Deliver  rpc.Method[DeliverRequest, DeliverReply] = 80
	Query    rpc.Method[QueryRequest, QueryReply]     = 81
	Fetch    rpc.Method[ObjectRequest, FetchReply]    = 82
	Describe rpc.Method[DescribeRequest, Description] = 83
)

// A Version is a version of the catalog.
type Version struct {
	Version uint64 `msgpack:"v"`
}

// A NodeReport answers Report.
type NodeReport struct {
	Led []uint64 `msgpack:"led"`
	// Reads is the newest format of a cluster that the node reads. The first release leaves it out.
	Reads int `msgpack:"reads,omitempty"`
	// Health is nil if the node runs an older release.
	Health *NodeHealth `msgpack:"health,omitempty"`
	// Abstains says that the node would decline a lead, because of its disk.
	Abstains bool `msgpack:"abstains,omitempty"`
}

// NodeHealth is what a node knows to be wrong with itself. Gossip tells of its disk.
type NodeHealth struct {
	// NotReady is why the node is not ready, or "".
	NotReady string `msgpack:"not_ready,omitempty"`
	// Damaged and Halted count replicas.
	Damaged int `msgpack:"damaged,omitempty"`
	Halted  int `msgpack:"halted,omitempty"`
}

// A HandOverRequest names the member that should lead.
type HandOverRequest struct {
	Group uint64 `msgpack:"g"`
	To    string `msgpack:"to"`
}

// An EditRequest changes the catalog.
type EditRequest struct {
	Since   uint64          `msgpack:"since"`
	Command catalog.Command `msgpack:"command"`
}

// A CreateRequest adds a collection unless its name is taken.
type CreateRequest struct {
	Since      uint64            `msgpack:"since"`
	Name       string            `msgpack:"name"`
	Definition schema.Definition `msgpack:"definition"`
	Token      uint64            `msgpack:"token"`
}

// A WriteRequest writes ids of one range.
type WriteRequest struct {
	Group uint64          `msgpack:"g"`
	Write directory.Write `msgpack:"w"`
}

// An ObjectRequest names an object. A shard also needs its box.
type ObjectRequest struct {
	Group uint64     `msgpack:"g"`
	ID    string     `msgpack:"id"`
	Box   rtrees.Box `msgpack:"box"`
}

// A SettleRequest asks a range for a cut.
type SettleRequest struct {
	Group uint64 `msgpack:"g"`
	// Timeout is how long to wait for shards that lag, if that is longer than the node would.
	Timeout time.Duration `msgpack:"patience,omitempty"`
}

// A Settlement says that every change up to Seq has reached its shards, except those in the regions of Behind.
type Settlement struct {
	directory.Standing
	Behind []partition.Region `msgpack:"behind,omitempty"`
}

// A Receipt is part of every answer of a shard.
type Receipt struct {
	Heirs []partition.Shard `msgpack:"heirs,omitempty"`
}

// Successors returns the shards to ask instead, if any.
func (r Receipt) Successors() []partition.Shard { return r.Heirs }

// A QueryRequest asks a shard for its share of an answer.
type QueryRequest struct {
	Group uint64       `msgpack:"g"`
	Query *query.Query `msgpack:"q"`
	Prior query.Prior  `msgpack:"p"`
	// Every change up to Cut has reached its shards. With Rewind, the answer is as of the cut.
	Cut    change.Cut `msgpack:"c,omitempty"`
	Rewind bool       `msgpack:"r,omitempty"`
}

// A QueryReply is a shard's share. It must not be used if Unsettled.
type QueryReply struct {
	Receipt
	Partial   query.Partial `msgpack:"p"`
	Unsettled bool          `msgpack:"u,omitempty"`
}

// A FetchReply holds the packed item, or nothing if the shard does not have it at that box.
type FetchReply struct {
	Receipt
	Item []byte `msgpack:"item"`
}

// A DescribeRequest asks for a Description.
type DescribeRequest struct {
	Group uint64 `msgpack:"g"`
	// OnlyLeader says that the count and the box need not be fresh.
	OnlyLeader bool `msgpack:"only_leader,omitempty"`
}

// A Description is the present state of a shard.
type Description struct {
	Receipt
	Objects int64      `msgpack:"objects"`
	MBR     rtrees.Box `msgpack:"mbr"`
	Leader  string     `msgpack:"leader"`
}
