// Package staging takes a shard's commit off the path of a write. The shard's leader answers a delivery
// from memory, where its changes are staged, and commits all that it has staged as one entry a moment later.
//
// That loses nothing, because a change is durable and certain once its directory range has committed it,
// and stays in the range's outbox until the shard has committed it too. The hard part is to keep queries
// fresh when the leader that staged a change is lost, or is deposed and does not know it.
//
// # Terms
//
// A term is the Raft term of the shard's leader, and each has its own Stage. A receipt is the answer to a
// delivery. An early receipt is one given before the commit. A shard is open for a range if its log says that
// early receipts may have been given to that range. To draw from a range is to fetch the changes in its outbox
// that concern the shard's region, and stage them.
//
// # The rules of the shard's leader
//
//	S1  It gives a range an early receipt only if the delivery names the leader's own term, and the leader
//	    has committed that the shard is open for the range. Before any other receipt it commits an entry that it
//	    proposed after the delivery arrived, even if that holds only repeats.
//	S2  It refuses a delivery that continues from changes which another term had staged.
//	S3  Before it serves a strong query, it draws from every range that the shard was open for at its election.
//	    Then it notes how much it has staged, and only then confirms that its own term still lasts. It answers from that
//	    much, laid over the committed state in a fork that is never checkpointed.
//	S4  It closes the shard for a range only after it has drawn from that range, if it had to, and has stopped giving
//	    it early receipts. The entry that closes commits all that is staged of that range.
//	S5  The state machine refuses a split or a merge's freeze while the shard is open for any range. So the leader
//	    closes the shard first, and opens it for none until that command has its outcome.
//	S6  What a Stage proposes enters the log in the Stage's term, or not at all.
//
// No shard opens before the cluster has format 2, because a leader of format 1 would not draw.
//
// # The rules of the range's leader (internal/directory/courier, internal/node/range_delivery.go)
//
//	R1  It names a shard's term in a delivery only after that term has committed a delivery from this leader.
//	R2  It answers a draw only after it has confirmed that its own term still lasts. From then on it takes no receipt
//	    from an earlier term of that shard. It reads the outbox after that.
//	R3  It takes a receipt only while its own Raft term lasts.
//	R4  Acknowledgements and cuts wait for receipts. Trimming the outbox, splitting the range and the test for a
//	    stuck shard wait for commits. In each case a change also waits for its object's earlier changes.
//	R5  Drawn changes pass the same widening of published bounds as delivered ones.
//
// Each receipt says how far the shard has committed, and a lane with nothing to send asks for that. When the shard's
// term changes, the lane starts again from the first change that it does not know to be committed.
//
// # Fresh
//
// Say that the range's leader L took a receipt for change c from term T, and that a strong query then begins and
// is answered in term U. We need c to be in that answer.
//
// If the receipt came after a commit, the query sees c as any strong read of a Raft group sees a commit. So
// let it be early. T had committed an entry (S1), so no earlier term could confirm its lead: U is T or later. If U
// is T, then c is staged or committed. Otherwise the shard was open for the range when T lost the lead, or T
// had closed it and so committed c (S4). In the first case some later term V, at the latest U, drew from the
// range before it closed the shard or served the query (S3, S4). Take the first such draw, and its server M:
//
//   - M is L. The receipt came before the draw (R2), so c was in the outbox.
//   - M led after L. L had c from its own term or an earlier one (R3), so M's outbox had c.
//   - M led before L. Then V was elected before L was (R2), and T could commit no delivery of L's. So L
//     never named T (R1), and the receipt was not early.
//
// A change that has left the outbox is committed in the shard (R4), and is seen for that reason. So V staged
// c. If V is U the query sees it. If not, V has committed it or left the shard open, and the same holds for the next term.
//
// No rule needs the shard's leader to confirm its lead before an early receipt, which would cost each write a
// round trip. A deposed leader may give receipts, but only for changes that its successor is sure to draw.
//
// A get needs no draw. It takes an object from the outbox if it is there, and if not, the shard has committed it.
//
// # Exactly once
//
// internal/router/cut.go needs two things of a shard: that a strong query sees every change with a receipt,
// which is shown above, and that its state is exactly the changes of each range up to one mark. So no change may
// be left out, and none applied twice:
//
//   - A delivery either begins at the first change that the shard has not committed, or continues from what
//     this very term has staged (S2). A draw begins at the committed mark. A Stage drops nothing until it is
//     committed. So there is no gap, and the mark tells repeats.
//   - The exception is a deposed leader, which may be sent changes that follow its successor's commits. What it stages then
//     has a gap. But it cannot commit that (S6), and no query reads it, since the confirmation comes after (S3).
//   - The fork applies changes by the same code as the state machine, with its own copy of the marks and the
//     history. So it reports crossings and rewinds to a cut as the committed state does.
//   - A frozen shard is open for no range (S5), so it holds every change with a receipt. Its heirs start closed,
//     with its marks and with bounds that enclose those changes. For the same reason a merge may count on receipts
//     when it settles the ranges.
//   - A range splits only once the shards have committed its whole outbox (R4). So all changes of a parent
//     range come before those of its child, and a draw need not follow children: a child opens the shard anew.
//
// # Crashes, and the price
//
// A crash of the shard's leader loses only its Stage. A crash of the range's leader loses what it knew of
// terms and receipts, and the next delivers the outbox again, starting with a commit (R1).
//
// After a shard changes its leader, its strong queries, splits and merges wait for the ranges that had written to it in the
// last seconds. They also wait for the catalog, if a drawn change needs a wider bound or the range cannot be found without it.
// A leader closes the shard for a range that has fallen idle, so that this list stays short. No guarantee
// depends on those times.
//
// # Why the simpler ways fail
//
//   - Acknowledging at the range's commit breaks Fresh, unless every query asks every range.
//   - Committing whatever is staged before each query needs no fork, but gives the query the sync that the write was spared.
//   - Having the range deliver again, in place of a draw, can wait for ever. Once one part of a merge is frozen the range
//     delivers only to the heir, and the heir waits for the other parts to freeze.
package staging
