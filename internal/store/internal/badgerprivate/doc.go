// Package badgerprivate holds what the store relies on in Badger that Badger does not promise. All of
// it was read in Badger v4.9.6 and ristretto v2.2.0, and TestBadgerIsTheVersionThatWasRead fails with
// any other. To upgrade, check each item against the new source. The tests named are package store's.
//
// # Damage
//
//  1. A table's block that fails its checksum makes Badger format y.ErrChecksumMismatch before the read
//     or compaction goes on (y/checksum.go: VerifyChecksum; table/table.go: block). [OnBadBlock] replaces
//     that variable. Without the call, a damaged block passes for absent records, and a compaction drops them.
//     Test: TestADamagedBlockNeverPassesForAbsentRecords.
//  2. A bad value formats the same error, below a function named (*valueLog).Read (value.go), which
//     [OnBadBlock] looks for on the stack. Under another name, one bad value marks every database of the
//     process as damaged. Test: TestADamagedValueCostsOnlyItself.
//  3. A failed sync of the value log is only logged, with a known text (value.go: write), and so is a failed
//     flush or compaction; see [IsFailedWrite]. With another text, a commit is acknowledged that is not on the
//     disk. Tests: TestAFailedSyncEndsTheProcess, TestBadgerStillLogsAFailedSyncInTheKnownWords.
//  4. Open reports a damaged header as a fault of encryption, in text only (key_registry.go; memtable.go:
//     logFile.open); see [IsDamagedHeader]. Otherwise the node fails to start instead of repairing itself.
//     It keeps only the text of a disk's error too, and reports a failed read of a manifest's first bytes as bad magic
//     (manifest.go: ReplayManifestFile); see [WithErrno] and [Tables]. Otherwise a passing error costs a node its identity.
//     Tests: TestDamageThatBadgerWouldMeetAtAnOpenIsReported, TestAFailedReadAtAnOpenIsNoDamage.
//
// # Files
//
// Badger meets damage in its files by panicking, by truncating them, or by passing over it in silence.
// So this package reads them without Badger. If a format changes, a sound database is refused as damaged.
//
//  5. The layout of a table (table/builder.go; table/table.go: initIndex, block); see [CheckTable].
//     Tests: TestWritesAfterAReopenWin, TestDamageThatBadgerWouldMeetAtAnOpenIsReported.
//  6. The names of write-ahead logs and value files, the layout of their entries, and that replay ends at the
//     first bad checksum (structs.go: header; memtable.go: encodeEntry, iterate); see [Commits] and
//     [SurveyValues]. The store writes the survey's patches into value files, so a change could also destroy records.
//     Tests: TestADamagedWriteAheadLogIsNotTakenForATornOne, TestADamagedValueCostsOnlyItself.
//  7. Value files are numbered without gaps (value.go: createVlogFile); see [ValuePath]. Otherwise the store
//     misses a new file and does not sync its name, which a power loss could then take. No test notices.
//  8. The layout of the file that counts dead bytes (discard.go); see [ValueFiles]. Otherwise no space is
//     given back. Test: TestReclaimingGivesSpaceBackAndKeepsTheRest.
//
// # Collecting the value log
//
//  9. RunValueLogGC takes the file with the most dead bytes, and zeroes its count (value.go: pickLog, doRunGC);
//     see [NextCollected] and [Collected]. The store checks that file first, and deletes it at the next start
//     if a cursor kept it. With another choice an unchecked file is collected, or a live one deleted.
//     Test: TestAFileThatACursorKeptIsDeletedAfterACrash.
//  10. A rewritten record keeps its timestamp and enters at the top level (value.go: rewrite), and the discard
//     timestamp may be lowered (txn.go: setDiscardTs); see [KeepTombstones]. Otherwise a deleted record comes back.
//     Tests: TestARecordDeletedWhileItIsRewrittenStaysDeleted, TestAFileThatEndedDuringARoundIsCompactedBeforeItIsCollected.
//  11. Flatten first waits for the running compactions (db.go: stopCompactions); see [AwaitCompactions].
//     Otherwise one of them may drop a tombstone that item 10 needs. No test notices.
//  12. DropPrefix flushes the memtable and compacts the top level, if it has a record to drop (db.go;
//     levels.go: dropPrefixes); see [Flush]. Otherwise no space is given back. Test: as for item 8.
//  13. A value file ends with the commit that takes it past ValueLogMaxEntries (value.go: write). The store's
//     endFileIfDead pads a file until it does, and would otherwise write up to the file's full size. Test: as for item 8.
//
// # Writing
//
//  14. A transaction takes 15% of a memtable, and counts only a pointer for a large value (db.go:
//     checkAndSetOptions; txn.go: checkSize); see [TransactionBytes]. With less, large commits fail.
//     Tests: TestAtomicBytesFitInOneCommit, TestABatchTakesAnySize.
//  15. The unexported fields that hold the mappings of the value files, and the locks that guard them (db.go: DB;
//     value.go: valueLog; memtable.go: logFile; ristretto's z/file.go: MmapFile); see [SetReadAhead] and [Prefault].
//     A renamed field panics, and with other locking the advice may miss its mapping.
//     Tests: TestReadAheadFollowsTheSizeOfCommits, TestPrefaultingReadiesThePagesOfTheNextValue.
//
// # Salvage
//
//  16. The layout of a block's entries (table/builder.go: addHelper, finishBlock) and of a change in the manifest
//     (manifest.go: addChanges); see [MendTables]. It changes only copies. Test: TestACopyOpensWithoutItsDamagedBlocks.
//
// # Exits
//
//  17. If the file that counts dead bytes cannot be opened or enlarged, a function named y.Check calls log.Fatalf (value.go:
//     init; discard.go: Update); see [IsFatal]. Otherwise a passing error ends a node. Test: TestBadgersOwnExitForAFailingDiskIsOurs.
package badgerprivate
