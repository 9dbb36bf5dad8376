package store

import (
	"log/slog"
	"os"
	"sync/atomic"
)

var beforeExit atomic.Pointer[func(cause error)]

// BeforeExit has Exit call fn last. A program uses it to execute itself anew, which is as good as an exit
// and a start. If fn returns, the process exits.
func BeforeExit(fn func(cause error)) { beforeExit.Store(&fn) }

// Exit ends the program, because a write or a sync in a directory has failed. It never returns.
//
// Nothing else is safe. The system may have dropped the data and will report the next sync as a success,
// so a later write would be acknowledged with a hole before it. A restart reads what the disk really holds.
func Exit(log *slog.Logger, dir string, cause error) {
	end(log, "a write to the disk failed", dir, cause)
}

func end(log *slog.Logger, reason, dir string, cause error) {
	if fn := beforeExit.Load(); fn != nil {
		log.Error("restarting, because "+reason, "directory", dir, "error", cause)
		(*fn)(cause)
	}
	log.Error("exiting, because "+reason+": check the disk, and start the node again", "directory", dir, "error", cause)
	os.Exit(1)
}

func (db *DB) exit(cause error) { Exit(db.log, db.dir, cause) }

// exitAfterRead ends the program, because Badger has met a failed read that it cannot go on from.
func (db *DB) exitAfterRead(cause error) { end(db.log, "a read from the disk failed", db.dir, cause) }
