// Package wal is a write-ahead log: one stream of checksummed records, which many writers append to and
// which one write makes durable for all of them.
//
// A record's position is its offset in the stream. The records appended while the disk is busy form the
// next batch. The stream lies in segment files, each of which holds whole batches and is named for its
// first position. So a segment ends where the next begins, and only the end of the last is unknown.
//
// A crash may tear the last batch, whose sectors reach the disk in any order. A bad record cannot show
// whether it was ever whole, so the log keeps these invariants:
//
//  1. A batch is written only after the one before it is synced, and it begins with a preamble.
//  2. A file gets a segment's name only after its header and its first batch are synced.
//  3. The ledger, a file beside the segments, is told a position after the sync and before any writer is.
//  4. A segment is deleted or reused only after a synced preamble has said that the log begins later.
//  5. A record's checksum covers its position and a salt that is drawn at each start, and each start
//     begins a new segment. So what a file held earlier never passes for a record.
//
// By 1 to 3, all is known to be synced that lies before a preamble, a segment or the ledger's position. A bad
// record there is damage, and the first one beyond is the torn end. By 4, a missing segment is damage too.
//
// The ledger is synced only once a second, since it would double the cost of a batch. After a power loss it may
// be behind, and then damage to the last batch alone passes for a torn end.
package wal
