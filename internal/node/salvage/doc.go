// Package salvage makes a backup from the data directories of stopped nodes, for when groups have lost their
// majorities for good.
//
// # The problem
//
// The surviving replicas stopped at different moments. A range may be ahead of a shard or behind it, a moving
// object may be in 2 shards or in none, and a shard may lie beside its own heirs. No replica knows how much of
// its log was committed. But every write has a version, which grows with each write of an id, even across splits
// of its range. So salvage gathers sightings of each id from all replicas, sorts them on disk, and lets the newest win.
//
// # The sightings
//
//	delivered  An object, or a deletion, in a shard's tree, backlog or log. A shard is sent only what a range has
//	           committed, so that holds for every entry of its log, committed or not.
//	proposed   The same, from a range's outbox or from the replay of its log. The end of that log may not have been
//	           committed: its writes then had an unknown outcome, and may take effect. A delivered one wins a tie.
//	listed     A range has the id at this version.
//	mentioned  A shard has seen a change with this version, so its older copies are out of date.
//	spare      An object from a range's less advanced replica. It counts only if a checkpoint lists the id at that
//	           version or a later one, so it fills a gap and never overrides anything.
//
// # Why a deposed leader overrides nothing
//
// If the end of a range's log was never committed, the next leader has given the same versions to other writes, and
// a write in that end may outnumber a committed one of its id. So each replayed log is compared with all sightings
// that are known to be committed. The first version at which they differ is its fork. From there on, its writes
// count only for ids of which nothing else is known. A committed sighting that would be outnumbered shows the fork itself.
//
// A range's log from before its checkpoint is not read: it has neither the versions of its writes nor their outcomes.
// catalog.go deals with the end of the catalog's log.
//
// # Why a deleted id stays deleted
//
// A deletion leaves no trace once the logs are truncated, while a replica that is behind still has the object.
// So the absence of an object counts too, in 3 ways:
//
//  1. A range's checkpoint lists every id of its hashes as of one change. An id that it lacks, and that has no
//     later sighting, is deleted. The replayed log must not count here: if its end was never committed, another
//     leader has given the same versions to other writes, which a shard may hold.
//  2. A shard's checkpoint that was read without damage overrules shards of lower epochs within its region.
//  3. It also overrules each change, in any log, that enters its region and is at or below its mark: it has applied
//     that change, so it has the object unless a later change took it away. Such a change is only listed or mentioned.
//
// Hence the order of reading: the shards' checkpoints by falling epoch, then their logs, then the ranges.
//
// # Why the simpler ways fail
//
//   - Making the survivor the only voter of its groups leaves ranges and shards disagreeing for good, and lets old
//     members return. A restore builds them anew from one list of objects.
//   - Applying a shard's log and reading its tree loses an object that it sent to a shard that is behind, and
//     stops at the first damaged page.
package salvage
