package store

import (
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/orthant-db/orthant/internal/test/testkit"
)

func TestADatabaseIsLockedUntilItClosesThoughItsDescriptorLivesOn(t *testing.T) {
	dir := t.TempDir()
	db := testkit.Must(Open(dir, testkit.Log()))
	shared := testkit.Must(unix.Dup(int(db.lock.Fd()))) // as in a child between fork and exec
	defer unix.Close(shared)
	if _, err := Open(dir, testkit.Log()); err == nil || !strings.Contains(err.Error(), "another process is using it") {
		t.Fatalf("a second Open: %v", err)
	}
	testkit.OK(t, db.Close())
	testkit.OK(t, testkit.Must(Open(dir, testkit.Log())).Close())
}
