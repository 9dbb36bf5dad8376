package raftlog

import (
	"context"
	"math"
	"path/filepath"
	"reflect"
	"testing"
	"time"

	"github.com/hashicorp/raft"

	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/test/testkit"
)

func TestATrimGivesSpaceBackOnAFullDisk(t *testing.T) {
	config := configIn(t.TempDir())
	s := testkit.Must(Open(t.Context(), config))
	testkit.OK(t, s.log(1).StoreLog(&raft.Log{Index: 1, Data: make([]byte, 300<<10)})) // more than a start reserves
	want := contentOf(s)
	for index := range uint64(40) {
		testkit.OK(t, s.log(2).StoreLog(&raft.Log{Index: index + 1, Data: make([]byte, 100<<10)}))
	}
	testkit.OK(t, s.Remove(2))
	testkit.OK(t, s.Close())

	ctx, stop := context.WithTimeout(t.Context(), time.Minute) // ends a trim that waits for room
	defer stop()
	config.KeepFree = math.MaxInt64 / 2
	s = testkit.Must(Open(ctx, config))
	defer s.Close()
	testkit.Must(s.trim(ctx))
	spares := testkit.Must(filepath.Glob(filepath.Join(config.Dir, "*.spare")))
	if got := s.wal.Layout().Bytes; got > 1<<20 || len(spares) > 0 {
		t.Errorf("got %d bytes and the spares %v, want at most 1 MiB and none", got, spares)
	}
	if !reflect.DeepEqual(contentOf(s), want) {
		t.Error("got other entries after the trim, want the same")
	}
	if sealed, err := s.seal(); !sealed || err != nil {
		t.Errorf("sealing without a spare: got %v and %v, want true", sealed, err)
	}
}

func TestAnEntryThatCannotBeReadJustNowIsNotCarriedAsLost(t *testing.T) {
	s := testkit.Must(Open(t.Context(), configIn(t.TempDir())))
	l := s.log(1)
	testkit.OK(t, l.StoreLogs(entries(1, 1, 1)))
	testkit.Must(s.seal())
	testkit.OK(t, s.Close()) // so reads fail, through no fault of the disk
	entry := placed{1, l.places[0]}
	if err := l.carryEntry(entry); err == nil || fault.CodeOf(err) == fault.Corrupt || !l.liesAt(entry) {
		t.Errorf("got %v and the place %v, want a plain error and %v", err, l.places[0], entry.place)
	}
}
