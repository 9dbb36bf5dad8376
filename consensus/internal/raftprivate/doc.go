// Package raftprivate holds what consensus relies on in hashicorp/raft that raft does not promise. All of
// it was read in v1.7.3, and TestRaftIsTheVersionThatWasRead fails with any other. To upgrade, check each
// item against the new source. The tests named are those of consensus and raftlog.
//
// # Votes
//
//  1. Raft checks a candidate's ID against its configuration, but records the vote by the candidate's address
//     (raft.go: requestVote, requestPreVote); see [VoteHeader]. If votes were recorded by ID, all candidates
//     would look alike, and a term could have 2 leaders. Test: TestAReplicaVotesOnceATerm.
//  2. The keys under which raft stores its term and its vote, and that it stores a vote's term and then its
//     candidate, and nothing else (raft.go: keyCurrentTerm, persistVote); see [TermKey]. With another key or
//     order a vote is lost. Tests: TestAReplicaVotesOnceATerm, TestRaftKeepsItsTermAndVoteUnderTheKnownKeys.
//  3. A replica stands for election on a TimeoutNow from anyone, even itself (raft.go: timeoutNow); see
//     [Campaign]. Otherwise a new group waits for a timeout, and a second offer of the lead does nothing.
//     Test: TestHandOversToADeadVoterLeaveTheGroupWorking.
//  4. A leadership transfer that times out leaves a request in a channel of size 1 (raft.go:
//     leadershipTransfer); see [Transfers], which avoids it. If raft mends that, Transfers can go.
//     Test: as for item 3.
//
// # Appends
//
//  5. After an append, raft reads what was sent from the request that it gave the transport (replication.go:
//     replicateTo, updateLastAppended); see [Shorten]. If it kept a copy, entries that were never sent would
//     count as replicated. Test: TestAnAppendOver4MiBCountsOnlyWhatWasSent.
//  6. A follower compares no entry before an append whose PrevLogEntry is 0, wherever its entries begin
//     (raft.go: appendEntries); see [SkipCheckpointed]. Otherwise a follower that has truncated its log refuses
//     appends for good. No test is sure to notice: TestAppendsSkipWhatACheckpointCovers runs without raft.
//  7. A heartbeat is an append with no entries, PrevLogEntry or commit index (replication.go: heartbeat); see
//     [IsHeartbeat]. Otherwise groups stop sharing heartbeats, which costs only processor time. No test of
//     consensus notices.
//  8. The heartbeat handler answers before it returns, unless raft has shut down (raft.go: processHeartbeat); see
//     [Heartbeat]. Otherwise every shared heartbeat is sent again alone. No test of consensus notices.
//
// # Snapshots and failures
//
//  9. Raft hands the reader from SnapshotStore.Open to the transport unread and unwrapped (replication.go:
//     sendLatestSnapshot); see [Snapshot]. Otherwise sending a snapshot panics.
//     Test: TestAnEmptyReplicaGetsTheStateThatTheGroupWasBornWith.
//  10. The log may be truncated without raft's knowledge: when GetLog returns a bare ErrLogNotFound, raft lists
//     the snapshots afresh and sends the first (replication.go: replicateTo). Package consensus truncates after
//     each checkpoint. Otherwise a slow follower never catches up. Test: TestAFollowerBehindTheTruncatedLogGetsASnapshot.
//  11. Raft panics if its log or its stable store fails, but Shutdown still returns after one of its goroutines
//     has exited in such a call (state.go: goFunc); see [AbandonCall]. Otherwise stopping a damaged replica
//     hangs. Test: TestADamagedLogEntryStopsOneReplica.
//  12. NewRaft reads the log's tail, and panics on a failure, before it starts any goroutine (api.go: NewRaft);
//     see [Build]. Otherwise a damaged entry stops the node or leaks a half-built replica. Test: as for item 11.
//
// # Speed
//
//  13. A follower refuses a pre-vote for having a leader only if the candidate's address is another (raft.go:
//     requestPreVote); see [DespiteLeader]. Otherwise a failover waits for raft's own timers.
//     Test: TestOrphansElectALeaderWithoutRaftsTimer.
//  14. As in item 5, raft also counts entries that the transport has added to its request, even past the index
//     that it meant to reach; see [Lengthen]. Otherwise it sends them again, and a standby falls behind.
//     Test: TestAStandbyGetsEachEntryOnceInFewAppends.
//  15. A leader counts a follower's entries only when the transport returns from an append that had them, or from
//     a snapshot, and changes its majority only after storing a configuration (replication.go: updateLastAppended;
//     raft.go: appendConfigurationEntry). Package consensus syncs a leader's commands beside their replication.
//     Otherwise an entry could commit with too few synced copies. Test: TestAnEntryIsSentBeforeTheLeadersSyncButCommitsAfterIt.
//
// # Idle groups
//
//  16. The unexported fields conf, from which raft reads its timeouts each time, and followerNotifyCh (api.go: Raft);
//     see [SetTimers]. A renamed field panics. Test: TestAnIdleLeaderStaysUntilItLosesItsMajority.
//  17. Raft lets a heartbeat or an append take any time, and relies on their return for nothing but the lease and
//     replication to that follower (replication.go). Test: as for item 16.
//  18. A leader that gets an append of its own term becomes a follower (raft.go: appendEntries); see [StepDown].
//     Otherwise one that has resigned never stands again. Test: as for item 16.
//
// # Memory
//
//  19. A future that has not failed at once is a pointer to a struct with the field ShutdownCh, which only its Error
//     method reads (future.go: deferError); see [FailOn]. Otherwise each proposal panics.
//     Test: TestAnUnansweredProposalDoesNotKeepARemovedReplicaInMemory.
package raftprivate
