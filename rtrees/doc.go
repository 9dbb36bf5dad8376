// Package rtrees is a family of R-trees on one paged, copy-on-write engine, for points and boxes in
// 1 to 32 dimensions.
//
// One goroutine edits a [Tree]. Queries run on a [Snapshot] of it, from any number of goroutines,
// without locks and while the edits go on. Every query takes a [Selection] that says which items
// count:
//
//   - [Snapshot.Search] and [Snapshot.Ordered] list them;
//   - [Snapshot.Aggregate] counts them and totals a measure;
//   - [Snapshot.Nearest], [Snapshot.Top] and [Snapshot.Skyline] rank them by [Term] values.
//
// A tree lives in memory, or in a [Store]: a [Checkpoint] writes the pages that changed, [Open]
// resumes from one, and pages are loaded on demand into a [Cache].
//
// The same operations build the same tree on any processor, wherever checkpoints, evictions and
// reopenings fall among them.
package rtrees
