package router

import (
	"errors"
	"testing"

	"github.com/orthant-db/orthant/internal/test/testkit"
	"github.com/orthant-db/orthant/partition"
)

func TestARunDoesNotSpanAMerge(t *testing.T) {
	all, low, high := partition.Everywhere(1), partition.Everywhere(1), partition.Everywhere(1)
	low.Max[0], high.Min[0] = 5, 5
	parts := []partition.Shard{{ID: 1, Epoch: 1, Region: low}, {ID: 2, Epoch: 3, Region: high}}
	for name, c := range map[string]struct {
		later partition.Shard
		want  error
	}{
		"the heir of a split":                {partition.Shard{ID: 3, Epoch: 4, Region: high}, nil},
		"the heir of a merge":                {partition.Shard{ID: 3, Epoch: 4, Region: all}, errMerged},
		"the heir of a merge and of a split": {partition.Shard{ID: 3, Epoch: 5, Region: high}, errMerged},
	} {
		run := trail{first: testkit.Must(partition.Build(all, parts)), leftMap: true}
		testkit.OK(t, run.noteAnswer(&parts[0]))
		if err := run.noteAnswer(&c.later); !errors.Is(err, c.want) {
			t.Errorf("%s: got %v, want %v", name, err, c.want)
		}
	}
}
