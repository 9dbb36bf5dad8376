package protocol

import "github.com/orthant-db/orthant/partition"

// The messages between a range's leader and a shard's. internal/node/staging has the protocol. A shard names its
// term only once the cluster has format 2, so until then every delivery and every answer is as format 1 has it.

// A DeliverRequest carries a range's packed changes to a shard.
type DeliverRequest struct {
	Group   uint64 `msgpack:"g"`
	Range   uint64 `msgpack:"r"`
	Changes []byte `msgpack:"c"`
	Bulk    bool   `msgpack:"b,omitempty"`
	// Term is the term of the shard from which the sender will take an early receipt, or 0.
	Term uint64 `msgpack:"t,omitempty"`
	// Continues says that the changes follow others that are only staged, in Term.
	Continues bool `msgpack:"continues,omitempty"`
	// Commit asks for a commit before the answer.
	Commit bool `msgpack:"commit,omitempty"`
}

// A DeliverReply says that strong queries now see a delivery's changes, unless it has Heirs or Restart.
type DeliverReply struct {
	Receipt
	// Term is the leader's, or 0 if the shard commits every delivery before it answers.
	Term uint64 `msgpack:"t,omitempty"`
	// Committed is the last change of the range that the shard has committed. It comes only with a Term.
	Committed uint64 `msgpack:"c,omitempty"`
	// Restart says that the leader has changed, and needs the changes from the first that is not committed.
	Restart bool `msgpack:"restart,omitempty"`
}

// A DrawRequest asks a range for the changes after a number that concern a shard.
type DrawRequest struct {
	Group uint64          `msgpack:"g"`
	Shard partition.Shard `msgpack:"shard"`
	// Term is that of the shard's leader, who asks.
	Term  uint64 `msgpack:"t"`
	After uint64 `msgpack:"after"`
}

// A DrawReply holds packed changes.
type DrawReply struct {
	Changes []byte `msgpack:"c"`
	// Next, unless it is 0, says that there are more, and is the After with which to ask for them.
	Next uint64 `msgpack:"next,omitempty"`
}
