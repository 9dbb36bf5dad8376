package schedule

import "slices"

// A Kind is a kind of fault.
type Kind string

// The kinds.
const (
	KillLeader     Kind = "kill-leader"
	SlowFailover   Kind = "slow-failover"
	KillMinority   Kind = "kill-minority"
	KillAll        Kind = "kill-all"
	KillRouter     Kind = "kill-router"
	Pause          Kind = "pause"
	PauseRouter    Kind = "pause-router"
	RollingRestart Kind = "rolling-restart"
	DeadNode       Kind = "dead-node"

	Greedy Kind = "greedy-clients"

	Minority       Kind = "partition-minority"
	Halves         Kind = "partition-halves"
	OneWay         Kind = "partition-one-way"
	Firewall       Kind = "partition-firewall"
	Bridge         Kind = "partition-bridge"
	RouterIsolated Kind = "partition-router"
	GossipBlocked  Kind = "partition-gossip"
	Delay          Kind = "delay"
	SlowRouter     Kind = "slow-router"
	Loss           Kind = "loss"

	Wipe       Kind = "wipe"
	FlipBit    Kind = "flip-bit"
	HungSync   Kind = "hung-sync"
	SlowDisk   Kind = "slow-disk"
	PassingEIO Kind = "passing-eio"
	EIOBlip    Kind = "eio-blip"
	FullDisk   Kind = "full-disk"
	PowerLoss  Kind = "power-cut"

	CrashSplit      Kind = "crash-split"
	CrashRangeSplit Kind = "crash-range-split"
	CrashStaged     Kind = "crash-staged"
	CrashMerge      Kind = "crash-merge"
	CrashMove       Kind = "crash-move"
	CrashCrossing   Kind = "crash-crossing"
	CrashCheckpoint Kind = "crash-checkpoint"
	CrashLog        Kind = "crash-log"
	CrashInstall    Kind = "crash-install"
)

// A class says what a kind may be mixed with: one of a process with one of the network.
type class int

const (
	alone class = iota
	process
	network
)

type trait struct {
	kind  Kind
	class class
	disks bool
	about string
}

var traits = []trait{
	{KillLeader, alone, false, "kill -9 a node that leads shards, and time the next writes to them"},
	{SlowFailover, alone, false, "crash a shard's leader that has staged changes, while the links between nodes are slow"},
	{KillMinority, process, false, "kill -9 one node"},
	{KillAll, process, false, "kill -9 every node"},
	{KillRouter, process, false, "kill -9 a router"},
	{Pause, process, false, "SIGSTOP a node for longer than an election"},
	{PauseRouter, process, false, "SIGSTOP a router"},
	{RollingRestart, alone, false, "restart each process by SIGTERM; no request may fail"},
	{DeadNode, alone, false, "keep a node down past --dead-after, until its replicas are replaced, and bring it back"},
	{Greedy, alone, false, "ask too much of another collection; only the greedy clients may be refused"},
	{Minority, network, false, "isolate one node and one router from the majority"},
	{Halves, network, false, "partition the cluster in two, with a router on each side"},
	{OneWay, network, false, "hold all that one node sends, or all that it is sent"},
	{Firewall, network, false, "block the connections that one node opens, or those opened to it"},
	{Bridge, network, false, "partition the nodes in two, but for one that reaches both sides"},
	{RouterIsolated, network, false, "isolate a router from some or all nodes"},
	{GossipBlocked, network, false, "block only gossip, for long enough that members are thought dead"},
	{Delay, network, false, "delay all packets"},
	{SlowRouter, network, false, "delay what one router hears, so that its caches lag"},
	{Loss, network, false, "drop packets and reset connections"},
	{Wipe, alone, false, "start a node with an empty disk"},
	{FlipBit, alone, false, "flip one bit in a node's files"},
	{HungSync, process, false, "hang every sync of one node, which must say that it is not ready"},
	{SlowDisk, process, false, "delay every sync of one node, by 20 ms to 2 s"},
	{PassingEIO, alone, false, "fail one node's reads, writes and syncs with EIO; it must keep its identity and its replicas"},
	{EIOBlip, alone, false, "the same for up to 2 s, on 2 nodes or all at once"},
	{FullDisk, alone, true, "fill a node's disk to the last block"},
	{PowerLoss, process, true, "stop every node and discard what was not synced"},
	{CrashSplit, alone, false, "crash inside a split"},
	{CrashRangeSplit, alone, false, "crash inside the split of a directory range"},
	{CrashStaged, alone, false, "crash between a shard's receipt for a write and its commit"},
	{CrashMerge, alone, false, "crash inside a merge"},
	{CrashMove, alone, false, "crash inside a replica's move"},
	{CrashCrossing, alone, false, "crash inside a write that crosses shards"},
	{CrashCheckpoint, alone, false, "crash inside a checkpoint"},
	{CrashLog, alone, false, "crash while the Raft log begins a segment or trims one"},
	{CrashInstall, alone, false, "crash inside the install of a snapshot"},
}

// lasting reports whether a brief fault of the kind would show little.
func (k Kind) lasting() bool { return k == HungSync || k == FullDisk || k == Greedy }

// OfNetwork reports whether the kind harms traffic, rather than a process or a disk.
func (k Kind) OfNetwork() bool {
	return slices.ContainsFunc(traits, func(t trait) bool { return t.kind == k && t.class == network })
}
