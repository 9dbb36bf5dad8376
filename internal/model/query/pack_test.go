package query

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/model/object"
	"github.com/orthant-db/orthant/rtrees"
)

// A recorder notes what a run reserves, and answers with err.
type recorder struct {
	context.Context
	reserved []int
	err      error
}

func (r *recorder) Reserve(bytes int) error {
	r.reserved = append(r.reserved, bytes)
	return r.err
}

func TestALargePartialIsReservedAndAllocatedExactly(t *testing.T) {
	c := towns(12_000, true)
	s := c.Shards[0]
	for body, hits := range map[string]int{`{"limit":100000}`: 12_000, `{"limit":100000,"return":"ids"}`: 12_000, `{}`: DefaultLimit} {
		p := must(Parse(c.Def, Search, []byte(body)))
		memory := &recorder{Context: t.Context()}
		part := must(p.Run(memory, s.Tree, s.Region, Prior{}))
		var want []int
		if hits > DefaultLimit {
			want = []int{len(part.IDs) + len(part.Hits)}
			if cap(part.Hits) != len(part.Hits) {
				t.Errorf("%s: got room for %d bytes, want %d", body, cap(part.Hits), len(part.Hits))
			}
		}
		if got := len(must(p.unpack(&part))); got != hits || !slices.Equal(memory.reserved, want) {
			t.Errorf("%s: got %d hits and reserved %v, want %d and %v", body, got, memory.reserved, hits, want)
		}
	}

	full := &recorder{Context: t.Context(), err: errors.New("no room")}
	if _, err := must(Parse(c.Def, Search, []byte(`{"limit":100000}`))).Run(full, s.Tree, s.Region, Prior{}); !errors.Is(err, full.err) {
		t.Errorf("with no room: got %v, want %v", err, full.err)
	}
}

func TestTooLargeAnAnswerIsRefusedBeforeItTakesMemory(t *testing.T) {
	const objects = 200
	c := load(plane)
	large := must(object.NewPoint(c.Def, "a", []float64{0, 0}, []byte(`{"text":"`+strings.Repeat("x", MaxAnswerBytes/objects)+`"}`)))
	var items []rtrees.Item
	for i := range objects {
		large.ID = fmt.Sprint(i)
		items = append(items, large)
	}
	s := c.NewShard(c.Shards[0].Region, items)
	memory := &recorder{Context: t.Context()}
	_, err := must(Parse(c.Def, Nearest, []byte(`{"point":[0,0],"k":1000}`))).Run(memory, s.Tree, s.Region, Prior{})
	if fault.CodeOf(err) != fault.TooLarge || len(memory.reserved) > 0 {
		t.Errorf("got %v after reserving %v, want too_large and nothing reserved", err, memory.reserved)
	}
}
