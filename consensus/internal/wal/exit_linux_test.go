package wal

import (
	"os"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/orthant-db/orthant/internal/store"
	"github.com/orthant-db/orthant/internal/test/testkit"
)

func TestAFailedWriteOrSyncEndsTheProcess(t *testing.T) {
	for name, call := range map[string]uint32{"write": unix.SYS_PWRITE64, "sync": unix.SYS_FSYNC} {
		t.Run(name, func(t *testing.T) {
			dir := testkit.WantExit(t, "a write to the disk failed", func(dir string) {
				w, _ := mustOpen(t, dir)
				put(t, w, "synced")
				testkit.OK(t, w.fitSpares())
				testkit.FailCalls(call)
				_, _ = w.Rotate() // it must not return
			})
			wantValues(t, dir, "synced")
		})
	}
}

func TestAStartDeletesNoSegmentBeforeItHasSynced(t *testing.T) {
	dir := testkit.WantExit(t, "syncing the log", func(dir string) {
		w, _ := mustOpen(t, dir)
		path := w.active().path
		trimmed := testkit.Must(os.ReadFile(path))
		rotate(t, w)
		testkit.OK(t, w.Trim())
		testkit.OK(t, w.Close())
		testkit.OK(t, os.WriteFile(path, trimmed, 0o600))
		testkit.FailCalls(unix.SYS_FSYNC)
		_, _, err := open(dir)
		store.Exit(w.config.Log, dir, err)
	})
	if got := filesOf(dir, segmentExt); len(got) != 2 {
		t.Errorf("got %v, want 2 segments", got)
	}
}
