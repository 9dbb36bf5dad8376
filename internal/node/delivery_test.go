package node

import (
	"testing"

	"github.com/orthant-db/orthant/internal/change"
	"github.com/orthant-db/orthant/partition"
	"github.com/orthant-db/orthant/rtrees"
)

func TestAChangeIsFencedAgainOnlyForAShardThatItsAdmissionDidNotSee(t *testing.T) {
	far := []*change.Change{{To: rtrees.Item{Box: rtrees.Point(50)}, Fenced: 10}}
	for listed, want := range map[uint64]bool{0: true, 9: false, 10: false, 11: true} {
		s := &partition.Shard{Region: partition.Everywhere(1), Bound: partition.BoundOf(rtrees.Item{Box: rtrees.Point(1)}), Listed: listed}
		if got := unfenced(s, far) != nil; got != want {
			t.Errorf("listed at %d: needs widening is %v", listed, got)
		}
	}
}
