package query

import (
	"fmt"
	"strings"
	"testing"

	"github.com/orthant-db/orthant/internal/model/object"
	"github.com/orthant-db/orthant/internal/model/schema"
)

func TestACombinerHoldsItsAnswerAndNotEveryPartial(t *testing.T) {
	const shards, k, objectBytes = 40, 40, 64 << 10
	def, err := schema.Parse([]byte(`{"space":"cartesian"}`))
	if err != nil {
		t.Fatal(err)
	}
	plan, err := Parse(def, Nearest, fmt.Appendf(nil, `{"point":[0,0],"k":%d}`, k))
	if err != nil {
		t.Fatal(err)
	}
	properties := fmt.Sprintf(`{"p":%q}`, strings.Repeat("x", objectBytes))
	it, err := object.NewPoint(def, "", []float64{0, 0}, []byte(properties))
	if err != nil {
		t.Fatal(err)
	}
	combiner := plan.NewCombiner()
	for shard := range shards { // only the first hit of each is among the nearest
		var p packer
		for i := range k {
			it.ID = fmt.Sprint(shard, "-", i)
			p.add(&it, float64(i*shards+shard), false)
		}
		if _, err := combiner.Add(Partial{Format: format, Count: k, IDs: string(p.ids), Hits: p.bytes}); err != nil {
			t.Fatal(err)
		}
		if got, most := combiner.Bytes(), int64(compactionSlack+2*k*objectBytes); got > most {
			t.Fatalf("after %d shards: got %d bytes held, want at most %d", shard+1, got, most)
		}
	}
	for i, h := range combiner.Answer().Hits {
		if want := fmt.Sprint(i, "-0"); h.Item.ID != want || string(object.Properties(h.Item.Data)) != properties {
			t.Errorf("hit %d: got %s with %d bytes, want %s with its properties", i, h.Item.ID, len(h.Item.Data), want)
		}
	}
}

func TestASkylineNearItsLimitAsksFewShardsAtOnce(t *testing.T) {
	const perShard = MaxResults / 4
	def, err := schema.Parse([]byte(`{"space":"cartesian"}`))
	if err != nil {
		t.Fatal(err)
	}
	plan, err := Parse(def, Skyline, []byte(`{"criteria":[{"on":"x"},{"on":"y"}],"return":"ids"}`))
	if err != nil {
		t.Fatal(err)
	}
	it, err := object.NewPoint(def, "", []float64{0, 0}, nil)
	if err != nil {
		t.Fatal(err)
	}
	combiner := plan.NewCombiner()
	for shard, want := range []int{3, 2, 1} {
		var p packer
		var front []float64
		for i := shard * perShard; i < (shard+1)*perShard; i++ {
			it.ID = fmt.Sprint(i)
			p.add(&it, 0, true)
			front = append(front, float64(i), float64(-i))
		}
		part := Partial{Format: format, Count: perShard, IDs: string(p.ids), Hits: p.bytes, Known: Prior{Front: front}}
		if _, err := combiner.Add(part); err != nil {
			t.Fatal(err)
		}
		if got := combiner.Widest(); got != want {
			t.Errorf("after %d shards: got %d at once, want %d", shard+1, got, want)
		}
	}
}
