package consensus

import (
	"errors"
	"log/slog"
	"path/filepath"

	"github.com/orthant-db/orthant/consensus/internal/raftlog"
	"github.com/orthant-db/orthant/consensus/internal/wal"
	"github.com/orthant-db/orthant/internal/store"
)

// VerifyDatabases reads the log and the state that a stopped member has in a directory, and returns how many
// replicas they hold. The error is fault.Corrupt for damage that is beyond one replica. If they were marked as
// damaged by mistake, a Host can open them afterwards. With force, that also holds for an earlier release's
// mark that blames an I/O error and can be neither confirmed nor refuted.
func VerifyDatabases(dir, member string, force bool, log *slog.Logger) (replicas int, err error) {
	if err := raftlog.Verify(wal.Config{Dir: filepath.Join(dir, LogDir), Owner: member, Log: log}, force); err != nil {
		return 0, err
	}
	state, err := store.OpenVerified(filepath.Join(dir, StateDir), member, force, log)
	if err != nil {
		return 0, err
	}
	heads, err := readHeads(state)
	for _, hd := range heads {
		if !hd.Removed {
			replicas++
		}
	}
	return replicas, errors.Join(err, state.Close())
}
