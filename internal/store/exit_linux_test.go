package store

import (
	"fmt"
	"testing"

	"github.com/dgraph-io/badger/v4/y"
	"golang.org/x/sys/unix"

	"github.com/orthant-db/orthant/internal/test/testkit"
)

func TestAFailedSyncEndsTheProcess(t *testing.T) {
	for name, call := range map[string]uint32{"badger": unix.SYS_MSYNC, "ledger": unix.SYS_PWRITE64} {
		t.Run(name, func(t *testing.T) {
			dir := testkit.WantExit(t, "a write to the disk failed", func(dir string) {
				db := open(t, dir)
				testkit.OK(t, db.Commit(Write{Key('k', 1), []byte("synced")}))
				testkit.FailCalls(call)
				_ = db.Commit(Write{Key('k', 2), make([]byte, largeBytes)}) // it must not return
			})
			if got, err := open(t, dir).Get(Key('k', 1)); string(got) != "synced" {
				t.Errorf("after a restart: got %q and %v, want the synced record", got, err)
			}
		})
	}
}

func TestBadgersOwnExitForAFailingDiskIsOurs(t *testing.T) {
	testkit.WantExit(t, "before the exit: true", func(string) {
		BeforeExit(testkit.Log(), func(cause error) { fmt.Println("before the exit:", IsDiskFailure(cause)) })
		y.Check(unix.EIO)
	})
}
