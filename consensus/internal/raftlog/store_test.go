package raftlog

import (
	"bytes"
	"context"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"sync"
	"testing"

	"github.com/hashicorp/raft"
	"pgregory.net/rapid"

	"github.com/orthant-db/orthant/consensus/internal/raftprivate"
	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/test/testkit"
)

var candidateKey = []byte(raftprivate.CandidateKey)

// A content is all that a group has stored.
type content struct {
	entries []raft.Log
	vote    vote
}

func contentOf(s *Store) map[uint64]content {
	groups := map[uint64]content{}
	for _, group := range s.Groups() {
		c := content{vote: s.Votes(group).read()}
		first, last := s.log(group).bounds()
		for index := max(first, 1); index <= last; index++ {
			var entry raft.Log
			if err := s.log(group).GetLog(index, &entry); err != nil {
				panic(err)
			}
			c.entries = append(c.entries, entry)
		}
		groups[group] = c
	}
	return groups
}

// A modelTest changes a store and a model alike.
type modelTest struct {
	*rapid.T
	dirs  [2]string // the store's, and one for what a power loss leaves
	store *Store
	// states holds the model after each change since the last that was synced.
	states []map[uint64]content
	term   uint64
}

func (m *modelTest) check(err error) {
	if err != nil {
		m.Fatal(err)
	}
}

func (m *modelTest) model() map[uint64]content { return m.states[len(m.states)-1] }

func (m *modelTest) set(group uint64, c content) {
	next := maps.Clone(m.model())
	next[group] = c
	if len(c.entries) == 0 {
		next[group] = content{vote: c.vote}
	}
	if len(c.entries) == 0 && c.vote == (vote{}) {
		delete(next, group)
	}
	m.states = append(m.states, next)
}

func (m *modelTest) noteSynced() { m.states = m.states[len(m.states)-1:] }

func (m *modelTest) step() {
	group := rapid.Uint64Range(1, 3).Draw(m.T, "group")
	l := m.store.log(group)
	c := m.model()[group]
	first, last := l.bounds()
	n := rapid.IntRange(0, max(len(c.entries)-1, 0)).Draw(m.T, "n")
	m.term++
	switch rapid.SampledFrom([]string{"store", "store", "prefix", "suffix", "vote", "trim", "remove", "power loss"}).Draw(m.T, "step") {
	case "store":
		added := entries(last+1, last+4, m.term)
		m.check(l.StoreLogs(added))
		for _, e := range added {
			c.entries = append(slices.Clone(c.entries), *e)
		}
		m.set(group, c)
		m.noteSynced()
	case "prefix":
		m.check(l.DeleteRange(0, max(first+uint64(n), 1)-1))
		m.set(group, content{c.entries[n:], c.vote})
	case "suffix":
		m.check(l.DeleteRange(first+uint64(n), last))
		m.set(group, content{c.entries[:n], c.vote})
		if last > 0 {
			m.noteSynced()
		}
	case "vote":
		votes := m.store.Votes(group)
		m.check(votes.SetUint64(termKey, m.term))
		m.check(votes.SetUint64(voteTermKey, m.term))
		m.check(votes.Set(candidateKey, fmt.Append(nil, n)))
		m.set(group, content{c.entries, vote{m.term, m.term, fmt.Sprint(n)}})
		m.noteSynced()
	case "trim":
		if m.store.wal.Layout().OldestBytes > 0 {
			m.check(m.store.trimOldest())
			m.noteSynced()
		}
	case "remove":
		held := l.Bytes() > 0
		m.check(m.store.Remove(group))
		m.set(group, content{})
		if held {
			m.noteSynced()
		}
	case "power loss":
		m.losePower()
	}
	l.Cool(first + uint64(n))
	if got := contentOf(m.store); !reflect.DeepEqual(got, m.model()) {
		m.Fatalf("got %v, want %v", got, m.model())
	}
}

// losePower goes on from a copy of the files, which lacks what is only in memory. Package wal tests torn batches.
func (m *modelTest) losePower() {
	m.check(os.RemoveAll(m.dirs[1]))
	m.check(os.CopyFS(m.dirs[1], os.DirFS(m.dirs[0])))
	m.dirs[0], m.dirs[1] = m.dirs[1], m.dirs[0]
	reopened, err := Open(context.Background(), configIn(m.dirs[0]))
	m.check(err)
	m.check(m.store.Close())
	m.store = reopened
	got := contentOf(m.store)
	if !slices.ContainsFunc(m.states, func(state map[uint64]content) bool { return reflect.DeepEqual(got, state) }) {
		m.Fatalf("got %v, want one of %v", got, m.states)
	}
	m.states = []map[uint64]content{got}
}

func TestAStoreAgreesWithAModelThroughTrimsAndPowerLosses(t *testing.T) {
	dirs := [2]string{filepath.Join(t.TempDir(), "log"), filepath.Join(t.TempDir(), "log")}
	rapid.Check(t, func(t *rapid.T) {
		m := &modelTest{T: t, dirs: dirs, states: []map[uint64]content{{}}}
		m.check(os.RemoveAll(dirs[0]))
		m.store = testkit.Must(Open(context.Background(), configIn(dirs[0])))
		defer func() { m.check(m.store.Close()) }()
		for range 24 {
			m.step()
		}
		m.losePower()
	})
}

func TestAppendedEntriesAreReadAtOnceAndSyncedWithoutAWaiter(t *testing.T) {
	s := newStore(t)
	l := testkit.Must(s.Log(1, 0, 0))
	testkit.OK(t, l.Append(entries(1, 3, 7)))
	l.Cool(4)
	if got := contentOf(s)[1].entries; len(got) != 3 {
		t.Fatalf("got %v, want 3 entries", got)
	}
	segment := testkit.Must(filepath.Glob(filepath.Join(s.config.Dir, "*.seg")))[0]
	testkit.Eventually(t, func() error {
		if !testkit.Holds(segment, "3 7") {
			return fmt.Errorf("%s lacks the last entry", segment)
		}
		return nil
	})
	testkit.OK(t, l.AwaitSync())
}

func TestAnIdleGroupDoesNotKeepTheDiskFull(t *testing.T) {
	dir := t.TempDir()
	s := testkit.Must(Open(t.Context(), configIn(dir)))
	ctx, stop := context.WithCancel(t.Context())
	var tidying sync.WaitGroup
	tidying.Go(func() { s.Tidy(ctx) })
	testkit.OK(t, s.log(1).StoreLogs(entries(1, 5, 1)))
	testkit.OK(t, s.Votes(1).RaiseTerm(3))
	want := contentOf(s)
	data := bytes.Repeat([]byte("x"), 100<<10)
	for index := range uint64(200) {
		testkit.OK(t, s.log(2).StoreLog(&raft.Log{Index: index + 1, Data: data}))
	}
	testkit.OK(t, s.Remove(2))
	testkit.Eventually(t, func() error {
		var size int64
		for _, path := range testkit.Must(filepath.Glob(filepath.Join(dir, "*"))) {
			if info, err := os.Stat(path); err == nil {
				size += info.Size()
			}
		}
		if size > 3<<20 {
			return fmt.Errorf("the log takes %d bytes, want at most 3 MiB", size)
		}
		return nil
	})
	stop()
	tidying.Wait()
	testkit.OK(t, s.Close())
	s = testkit.Must(Open(t.Context(), configIn(dir)))
	defer s.Close()
	if got := contentOf(s); !reflect.DeepEqual(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestADamagedEntryCostsOnlyItsGroupAndStaysDamagedWhenCarried(t *testing.T) {
	dir := t.TempDir()
	s := testkit.Must(Open(t.Context(), configIn(dir)))
	for group, data := range []string{"needle", "sound", "needle, but deleted"} {
		testkit.OK(t, s.log(uint64(group)).StoreLog(&raft.Log{Index: 1, Data: []byte(data)}))
	}
	testkit.OK(t, s.Remove(2))
	testkit.FlipText(t, filepath.Join(dir, "*.seg"), "needle")
	for _, stage := range []string{"in place", "carried"} {
		testkit.OK(t, s.Close())
		s = testkit.Must(Open(t.Context(), configIn(dir)))
		var damaged []uint64
		s.scrub(t.Context(), func(group uint64, _ error) { damaged = append(damaged, group) })
		err := s.log(0).GetLog(1, new(raft.Log))
		if fault.CodeOf(err) != fault.Corrupt || !slices.Equal(damaged, []uint64{0}) || s.Damage() != nil {
			t.Errorf("%s: got %v, the damaged groups %v, and %v for the store; want damage to group 0 alone", stage, err, damaged, s.Damage())
		}
		testkit.OK(t, s.log(1).GetLog(1, new(raft.Log)))
		testkit.OK(t, s.trimOldest())
	}
	testkit.OK(t, s.Close())
}

func TestTheScrubFindsADamagedVote(t *testing.T) {
	s := newStore(t)
	testkit.OK(t, s.Votes(1).Set(candidateKey, []byte("needle")))
	testkit.FlipText(t, filepath.Join(s.config.Dir, "*.seg"), "needle")
	s.Scrub(t.Context(), nil)
	if err := s.Damage(); fault.CodeOf(err) != fault.Corrupt {
		t.Errorf("got %v, want damage", err)
	}
}
