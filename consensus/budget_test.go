package consensus

import (
	"context"
	"testing"
)

func TestPastTheBudgetThoseAboveTheirShareAreSaved(t *testing.T) {
	const shard, directory = 3, 2
	b := budget{limit: 1000, kinds: map[Kind]holding{}}
	for range 90 {
		if b.note(shard, 0, 10) {
			t.Fatal("a machine is due within the budget")
		}
	}
	for i, step := range []struct {
		kind        Kind
		before, now int64
		due         bool
	}{
		{directory, 0, 200, false}, // far above the mean, but its kind is below half
		{shard, 10, 9, false},
		{shard, 10, 12, true},
		{directory, 200, 950, true},
		{shard, 10, 20, false},
		{directory, 950, 0, false},
		{shard, 20, 30, false},
	} {
		if got := b.note(step.kind, step.before, step.now); got != step.due {
			t.Errorf("step %d: due is %v", i, got)
		}
	}
}

func TestHeavyWorkWaitsWhileMuchIsBeingWritten(t *testing.T) {
	b := budget{limit: 1000}
	ended, end := context.WithCancel(t.Context())
	end()
	first, _ := b.write(600), b.write(600)
	if b.awaitRoom(ended) {
		t.Fatal("there was room")
	}
	go first()
	if !b.awaitRoom(t.Context()) {
		t.Fatal("there was no room")
	}
}
