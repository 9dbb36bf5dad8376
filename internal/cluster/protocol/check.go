package protocol

import (
	"github.com/orthant-db/orthant/internal/base/rpc"
	"github.com/orthant-db/orthant/internal/directory"
	"github.com/orthant-db/orthant/internal/model/audit"
	"github.com/orthant-db/orthant/partition"
)

// Calls for a check.
const (
	// Audit has each replica of a range or a shard keep its state at one log index.
	Audit rpc.Method[Audited, directory.Standing] = 120
	// Inspect examines the state that a replica kept, and releases it.
	Inspect rpc.Method[Audited, Findings] = 121
	// Expect tallies, for each of some shards, what a range's kept state says that it holds.
	Expect rpc.Method[ExpectRequest, Expectation] = 122
	// Count tallies what a pinned shard holds.
	Count rpc.Method[CountRequest, audit.Tally] = 123
)

// Audited names a kept state.
type Audited struct {
	Group uint64 `msgpack:"g"`
	Name  uint64 `msgpack:"name"`
}

// Findings are what one replica makes of its state.
type Findings struct {
	Digest audit.Digest    `msgpack:"digest"`
	Bound  partition.Bound `msgpack:"bound"`
	// Fault says what is wrong with it, if anything.
	Fault string `msgpack:"fault"`
}

// An ExpectRequest has shards that tile space. The tally of the one that is Listed has listings.
type ExpectRequest struct {
	Audited Audited           `msgpack:"audited"`
	Shards  []partition.Shard `msgpack:"shards"`
	Listed  uint64            `msgpack:"listed"`
}

// An Expectation has a tally for each shard, and the number of the range's ids.
type Expectation struct {
	Objects int64                   `msgpack:"objects"`
	Tallies map[uint64]*audit.Tally `msgpack:"tallies"`
}

// A CountRequest names a pinned shard, and says whether its tally should have listings.
type CountRequest struct {
	Lease  uint64 `msgpack:"lease"`
	Group  uint64 `msgpack:"g"`
	Listed bool   `msgpack:"listed"`
}
