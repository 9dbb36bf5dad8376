package store

import (
	"log/slog"
	"os"
)

// Exit ends the process, because a write or a sync in a directory has failed.
//
// Nothing else is safe. The system may have dropped the data and will report the next sync as a success,
// so a later write would be acknowledged with a hole before it. A restart reads what the disk really holds.
func Exit(log *slog.Logger, dir string, cause error) {
	log.Error("exiting, because a write to the disk failed: check the disk, and start the node again", "directory", dir, "error", cause)
	os.Exit(1)
}

func (db *DB) exit(cause error) { Exit(db.log, db.dir, cause) }
