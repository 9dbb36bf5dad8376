package store

import (
	"errors"
	"io"
	stdlog "log"
	"log/slog"
	"os"
	"strings"
	"sync/atomic"

	"github.com/orthant-db/orthant/internal/store/internal/badgerprivate"
)

var beforeExit atomic.Pointer[func(cause error)]

// BeforeExit has Exit call fn last. A program uses it to execute itself anew, which is as good as an exit
// and a start. If fn returns, the process exits.
//
// Badger exits by itself for some failures of the disk, after a line to the standard logger. To put Exit
// in place of that, BeforeExit watches that logger's output, to which the given one must not write.
func BeforeExit(log *slog.Logger, fn func(cause error)) {
	beforeExit.Store(&fn)
	stdlog.SetOutput(fatalWatcher{stdlog.Writer(), log})
}

type fatalWatcher struct {
	out io.Writer
	log *slog.Logger
}

func (w fatalWatcher) Write(line []byte) (int, error) {
	if badgerprivate.IsFatal() {
		cause := badgerprivate.WithErrno(errors.New(strings.TrimSpace(string(line))))
		if IsDiskFailure(cause) {
			end(w.log, "the disk failed", cause)
		}
	}
	return w.out.Write(line)
}

// Exit ends the program, because a write or a sync in a directory has failed. It never returns.
//
// Nothing else is safe. The system may have dropped the data and will report the next sync as a success,
// so a later write would be acknowledged with a hole before it. A restart reads what the disk really holds.
func Exit(log *slog.Logger, dir string, cause error) {
	end(log.With("directory", dir), "a write to the disk failed", cause)
}

func end(log *slog.Logger, reason string, cause error) {
	if fn := beforeExit.Load(); fn != nil {
		log.Error("restarting, because "+reason, "error", cause)
		(*fn)(cause)
	}
	log.Error("exiting, because "+reason+": check the disk, and start the node again", "error", cause)
	os.Exit(1)
}

func (db *DB) exit(cause error) { Exit(db.log, db.dir, cause) }

// exitAfterRead ends the program, because Badger has met a failed read that it cannot go on from.
func (db *DB) exitAfterRead(cause error) {
	end(db.log.With("directory", db.dir), "a read from the disk failed", cause)
}
