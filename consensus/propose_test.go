package consensus

import (
	"slices"
	"testing"

	"github.com/hashicorp/raft"

	"github.com/orthant-db/orthant/consensus/internal/raftprivate"
	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/test/testkit"
)

func TestACommandForOneTermEntersTheLogInNoOther(t *testing.T) {
	f := newFixture(t)
	f.createAlone(1)
	g := f.leader(1, "a")
	first := g.Term()
	testkit.Must(g.ProposeInTerm(t.Context(), first, []byte("in time")))

	testkit.Must(deliver[raft.TimeoutNowResponse](t.Context(), g, raftprivate.Campaign(g.seat.id())))
	second := f.leader(1, "a").Term()
	if second <= first {
		t.Fatalf("got term %d after an election, want one after %d", second, first)
	}
	for _, term := range []uint64{0, first, second + 1} {
		_, err := g.ProposeInTerm(t.Context(), term, []byte("late"))
		if fault.CodeOf(err) != fault.NotLeader {
			t.Errorf("proposing for term %d in term %d: got %v, want NotLeader", term, second, err)
		}
	}

	// This entry passed every check in the first term, and reaches Raft only now.
	entry, _ := packEntry([]*proposal{{command: []byte("overtaken")}})
	_, err := g.outcome(g.raft.ApplyLog(boundEntry(entry, first), 0))
	if fault.CodeOf(err) != fault.NotLeader {
		t.Errorf("an entry that an election overtook: got %v, want NotLeader", err)
	}
	got := f.write(1, []string{"a"}, "next")
	if want := []string{"in time", "next"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}
