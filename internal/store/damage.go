package store

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime/debug"
	"slices"
	"sync"
	"time"

	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/base/wait"
	"github.com/orthant-db/orthant/internal/store/internal/badgerprivate"
)

// damagedFile keeps a database from being opened again. A compaction may have removed the evidence.
// It has a line for each finding: the first damage, and the bad blocks that Badger has met. See verify.go.
const damagedFile = "DAMAGED"

// badBlockMet begins the finding that Badger has gone on past a bad block. The table follows, if it is known.
const badBlockMet = "a bad block was met"

// The rates of a scrub are in bytes a second. The first after a start is quick, and the later ones stay in the background.
const (
	firstScrubRate = 128 << 20
	scrubRate      = 4 << 20
	scrubPause     = time.Minute
)

func init() { badgerprivate.OnBadBlock(findBadBlock) }

// opened holds each *DB of the process, since Badger does not say whose block was bad.
var opened sync.Map

// findBadBlock marks the database that has a bad block as damaged. If a second read finds none, the first was
// at fault. Then the program ends before Badger can go on, and pass over the block's records or drop them.
func findBadBlock() {
	found := false
	for db := range opened.Range {
		if db.(*DB).noteBadBlock() {
			found = true
		}
	}
	if found {
		return
	}
	for db := range opened.Range {
		db.(*DB).exitAfterRead(errors.New("a block failed its checksum, which a second read did not confirm"))
	}
}

// noteBadBlock reports whether the database is damaged, and if so records that a bad block may have been its own.
// One that was damaged before is not searched again, which every read of the block would repeat.
func (db *DB) noteBadBlock() bool {
	finding := badBlockMet
	if cause := db.findBadTable(unpaced); cause != nil {
		db.MarkDamaged(cause)
		finding += ": " + cause.Error()
	}
	if db.Damage() == nil {
		return false
	}
	if err := db.record(finding); err != nil { // a compaction must not drop records and leave no trace
		db.exit(fmt.Errorf("recording a bad block: %w", err))
	}
	return true
}

// unpaced lets inspect go on at full speed.
func unpaced(int64) bool { return true }

// Damage returns fault.Corrupt once the database's files are known to be damaged. From then on any
// record may be missing or old, so all reads fail.
func (db *DB) Damage() error {
	if err := db.damage.Load(); err != nil {
		return *err
	}
	return nil
}

// MarkDamaged marks the database as damaged, for good.
func (db *DB) MarkDamaged(cause error) {
	if db.damage.CompareAndSwap(nil, &cause) {
		db.log.Error("a database is damaged", "error", cause)
		if err := db.record(cause.Error()); err != nil {
			db.log.Error("could not mark the database as damaged", "error", err)
		}
	}
}

// record adds a finding to the damagedFile, unless it is there already.
func (db *DB) record(finding string) error {
	db.recording.Lock()
	defer db.recording.Unlock()
	if slices.Contains(db.findings, finding) {
		return nil
	}
	file, err := os.OpenFile(filepath.Join(db.dir, damagedFile), os.O_CREATE|os.O_WRONLY|os.O_APPEND|os.O_SYNC, 0o600)
	if err != nil {
		return err
	}
	defer file.Close()
	if _, err := file.WriteString(finding + "\n"); err != nil {
		return err
	}
	if err := syncFile(db.dir); err != nil {
		return err
	}
	db.findings = append(db.findings, finding)
	return nil
}

// inspect checks every table, and reports whether the database is damaged. After each table it gives
// proceed the size of that table, and stops if the answer is false.
func (db *DB) inspect(proceed func(bytes int64) bool) bool {
	if cause := db.findBadTable(proceed); cause != nil {
		db.MarkDamaged(cause)
	}
	return db.Damage() != nil
}

// findBadTable returns the damage of the first bad table, or nil. It gives up once the database is known to be damaged.
func (db *DB) findBadTable(proceed func(bytes int64) bool) error {
	tables, _ := badgerprivate.Tables(db.dir) // the manifest may be half written just now, and only the next start needs it
	warned := false
	for _, path := range tables {
		if db.Damage() != nil {
			break
		}
		t, err := badgerprivate.CheckTable(path, true)
		NoteUnreadable(err)
		if IsDiskFailure(err) && !warned {
			db.log.Warn("could not read a table", "error", err)
			warned = true
		}
		if fault.CodeOf(err) == fault.Corrupt && db.lists(path) {
			_ = os.Link(path, path+".damaged") // at best, this keeps what a compaction is about to drop
			return err
		}
		if !proceed(t.Bytes) {
			break
		}
	}
	return nil
}

// lists reports whether a table is still in use, and not being deleted after a compaction.
func (db *DB) lists(path string) bool {
	tables, _ := badgerprivate.Tables(db.dir)
	return slices.Contains(tables, path)
}

// Scrub checks all tables, and the records of the spaces, again and again until ctx ends, to find damage
// while other copies are sound.
func (db *DB) Scrub(ctx context.Context, spaces func() []*Space) {
	var watching sync.WaitGroup
	defer watching.Wait()
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	watching.Go(func() { WatchUnreadable(ctx, db.dir, db.MarkDamaged) })
	rate := int64(firstScrubRate)
	pace := func(bytes int64) bool { return wait.For(ctx, time.Duration(bytes*int64(time.Second)/rate)) }
	for !db.inspect(pace) {
		for _, s := range spaces() {
			s.scrub(pace)
		}
		rate = scrubRate
		if !wait.For(ctx, scrubPause) {
			return
		}
	}
}

// recoverDamage is recoverFault, but turns another panic of Badger's into an error if a damaged table explains it:
// Badger follows the offsets in a block before it checks them. If none does, the block was misread.
func (db *DB) recoverDamage(caught bool, err *error) {
	debug.SetPanicOnFault(caught)
	if cause := recover(); cause != nil {
		db.endIfFault(cause)
		if !db.inspect(unpaced) {
			db.exitAfterRead(fmt.Errorf("no damage explains a panic: %v\n%s", cause, debug.Stack()))
		}
		*err = db.Damage()
	}
}
