// Package failpoint names places to crash and bugs to plant, for the chaos harness. Without the build
// tag "chaos" its functions are empty and compile away.
//
// With it, a file in ORTHANT_CRASH_DIR that is named for a point arms it: the first process to pass the
// point removes the file and dies. ORTHANT_BUG=NAME turns on a bug. Another file in that directory
// asks for the split of a directory range: see SplitAsked.
package failpoint

// A Point is a place between two steps that must survive a crash.
type Point string

// The points.
const (
	SplitFrozen       Point = "split-frozen"       // the parent is frozen and some heirs exist
	SplitUnpublished  Point = "split-unpublished"  // the heirs have leaders, and the catalog does not know
	RangeUnseeded     Point = "range-unseeded"     // a range has split, and this node has not made its child
	RangeUnpublished  Point = "range-unpublished"  // the child has a leader, and the catalog does not know
	RangeUnreleased   Point = "range-unreleased"   // the catalog lists the child, and the parent still keeps its ids
	MergeFrozen       Point = "merge-frozen"       // one of the shards is frozen
	MergeUnpublished  Point = "merge-unpublished"  // the heir holds all, and the catalog does not know
	MoveLearning      Point = "move-learning"      // the new replica is a learner
	MovePromoted      Point = "move-promoted"      // both the new and the old replica vote
	CrossingHalf      Point = "crossing-half"      // one shard has a crossing write
	StagedUncommitted Point = "staged-uncommitted" // a shard has answered for changes that it has not committed
	CheckpointUnnamed Point = "checkpoint-unnamed" // the pages are stored, and no head names them
	InstallPartial    Point = "install-partial"    // part of a snapshot is stored
	InstallUnstarted  Point = "install-unstarted"  // the head is swapped, and the replica not restarted
	LogRotated        Point = "log-rotated"        // a new segment has its name, and nobody knows that its first batch is synced
	LogCarried        Point = "log-carried"        // a segment's live records are copied, and it is not yet trimmed
	MigrationCopied   Point = "migration-copied"   // the log of format 1 is copied, and still in its place
	MigrationRetired  Point = "migration-retired"  // it is renamed, and the copy is not
	MigrationSwitched Point = "migration-switched" // the copy is in its place, and the old log not yet deleted
)

// A Bug breaks a guarantee on purpose, to show that the harness notices.
type Bug string

// The bugs.
const (
	AckBeforeSync Bug = "ack-before-sync"
	DeposedRead   Bug = "deposed-read"
	StaleMBR      Bug = "stale-mbr"
	SplitDrops    Bug = "split-drops"
	CrossingStays Bug = "crossing-stays"
	RetryTwice    Bug = "retry-twice"
	SkipDraw      Bug = "skip-draw"
	TrimEarly     Bug = "trim-early"
	StalledLeads  Bug = "stalled-leads"
)
