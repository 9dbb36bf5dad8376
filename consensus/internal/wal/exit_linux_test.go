package wal

import (
	"testing"

	"golang.org/x/sys/unix"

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
