package raftlog

import (
	"fmt"
	"reflect"
	"testing"

	"github.com/hashicorp/raft"
	"pgregory.net/rapid"

	"github.com/orthant-db/orthant/consensus/internal/raftprivate"
	"github.com/orthant-db/orthant/consensus/internal/wal"
	"github.com/orthant-db/orthant/internal/test/testkit"
)

var (
	termKey     = []byte(raftprivate.TermKey)
	voteTermKey = []byte(raftprivate.VoteTermKey)
)

func newStore(t *testing.T) *Store {
	s := testkit.Must(Open(t.Context(), configIn(t.TempDir())))
	t.Cleanup(func() { testkit.OK(t, s.Close()) })
	return s
}

func configIn(dir string) Config {
	return Config{Config: wal.Config{Dir: dir, Owner: "a", Log: testkit.Log()}}
}

func entries(first, last, term uint64) (out []*raft.Log) {
	for i := first; i <= last; i++ {
		out = append(out, &raft.Log{Index: i, Term: term, Data: fmt.Append(nil, i, term)})
	}
	return out
}

func TestALogAgreesWithASlice(t *testing.T) {
	s, group := newStore(t), uint64(0)
	rapid.Check(t, func(t *rapid.T) {
		group++
		log, term := testkit.Must(s.Log(group, 10, 1)), uint64(1)
		var model []*raft.Log
		first := uint64(11)
		last := func() uint64 { return first + uint64(len(model)) - 1 }
		must := func(err error) {
			if err != nil {
				t.Fatal(err)
			}
		}
		for range 12 {
			n := rapid.IntRange(0, len(model)).Draw(t, "n")
			switch rapid.IntRange(0, 5).Draw(t, "step") {
			case 0:
				must(log.DeleteRange(0, first+uint64(n)-1))
				first, model = first+uint64(n), model[n:]
			case 1:
				must(log.DeleteRange(first+uint64(n), last()))
				model, term = model[:n], term+1
			case 2:
				log.Cool(first + uint64(n))
			case 3:
				log = testkit.Must(s.Log(group, first-1, 1))
			default:
				added := entries(last()+1, last()+3, term)
				must(log.StoreLogs(added))
				model = append(model, added...)
			}
			for index := first - 1; index <= last()+1; index++ {
				var got raft.Log
				err := log.GetLog(index, &got)
				if index < first || index > last() {
					if err != raft.ErrLogNotFound { //nolint:errorlint // Raft compares it bare
						t.Fatalf("entry %d: %v", index, err)
					}
				} else if err != nil || !reflect.DeepEqual(&got, model[index-first]) {
					t.Fatalf("entry %d is %v, %v", index, got, err)
				}
			}
		}
	})
}

func TestOpeningKeepsOnlyALogThatLeadsOnFromTheState(t *testing.T) {
	s := newStore(t)
	for group, c := range []struct{ index, term, wantLast uint64 }{
		{index: 15, term: 2, wantLast: 20},
		{index: 15, term: 3, wantLast: 0}, // the snapshot's entry differs
		{index: 30, term: 2, wantLast: 0}, // the snapshot is past the log
	} {
		testkit.OK(t, testkit.Must(s.Log(uint64(group), 10, 1)).StoreLogs(entries(11, 20, 2)))
		if last, _ := testkit.Must(s.Log(uint64(group), c.index, c.term)).LastIndex(); last != c.wantLast {
			t.Errorf("%+v: the log ends at %d", c, last)
		}
	}
	if _, err := s.Log(0, 5, 1); err == nil {
		t.Error("a gap between the state and the log was accepted")
	}
}

func TestATermNeverFalls(t *testing.T) {
	s := newStore(t)
	testkit.OK(t, s.Votes(1).RaiseTerm(7))
	testkit.OK(t, s.Votes(1).RaiseTerm(3))
	if one, other := testkit.Must(s.Votes(1).GetUint64(termKey)), testkit.Must(s.Votes(2).GetUint64(termKey)); one != 7 || other != 0 {
		t.Fatalf("terms are %d and %d", one, other)
	}
}

func TestAVoteIsStoredWholeOrNotAtAll(t *testing.T) {
	s := newStore(t)
	votes := s.Votes(1)
	testkit.OK(t, votes.SetUint64(voteTermKey, 5))
	if term := testkit.Must(s.Votes(1).GetUint64(voteTermKey)); term != 0 {
		t.Fatalf("term %d is stored without its candidate", term)
	}
	testkit.OK(t, votes.Set([]byte(raftprivate.CandidateKey), []byte("b")))
	if term := testkit.Must(s.Votes(1).GetUint64(voteTermKey)); term != 5 {
		t.Fatalf("the vote's term is %d", term)
	}
}
