package query

import (
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/orthant-db/orthant/internal/model/object"
	"github.com/orthant-db/orthant/rtrees"
)

func TestAFrontAgreesWithAScan(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	for range 200 {
		f := front{criteria: make(rtrees.Criteria, 1+r.IntN(5))}
		for j := range f.criteria {
			f.criteria[j].Max = r.IntN(2) == 0
		}
		values := 1 + r.IntN(20)
		draw := func() (vector []float64) {
			for range f.criteria {
				vector = append(vector, float64(r.IntN(values)))
			}
			return vector
		}
		var all []Hit
		for range 3 {
			hits := make([]Hit, 1+r.IntN(60))
			for i := range hits {
				hits[i].vector = draw()
			}
			f.add(hits)
			all = append(all, hits...)
		}
		for range 100 {
			v := draw()
			if want := slices.ContainsFunc(all, func(h Hit) bool { return f.criteria.Dominates(h.vector, v) }); f.dominates(v) != want {
				t.Fatalf("%v is dominated: want %t", v, want)
			}
		}
	}
}

// skylineOf returns a shard's share of a skyline of ids, with the given vectors.
func skylineOf(c rtrees.Item, version uint64, firstID int, vectors ...[]float64) Partial {
	var p packer
	c.Data = object.Stamp(slices.Clone(c.Data), version)
	for i := range vectors {
		c.ID = strconv.Itoa(firstID + i)
		p.add(&c, 0, true)
	}
	return Partial{Count: int64(len(vectors)), IDs: string(p.ids), Hits: p.bytes, Known: Prior{Front: slices.Concat(vectors...)}}
}

const skylineOfXY = `{"criteria":[{"on":"x"},{"on":"y"}],"return":"ids"}`

func TestTheLargestSkylineMergesQuickly(t *testing.T) {
	c := load(plane, `{"id":"a","point":[0,0]}`)
	for name, slope := range map[string]float64{"equal": 0, "anti-correlated": 1} {
		const shards = 10
		m, began := must(Parse(c.Def, Skyline, []byte(skylineOfXY))).NewCombiner(), time.Now()
		for shard := range shards {
			vectors := make([][]float64, MaxResults/shards)
			for i := range vectors {
				x := slope * float64(i*shards+shard) // interleaved, so that no shard's bounds decide it
				vectors[i] = []float64{x, -x}
			}
			must(m.Add(skylineOf(c.Items[0], 1, shard*len(vectors), vectors...)))
		}
		// Comparing every pair is 10^10 steps.
		if n, took := len(m.Answer().Hits), time.Since(began); n != MaxResults || took > 20*time.Second {
			t.Errorf("%s: %d objects in %v", name, n, took)
		}
	}
}

func TestAnEarlierVersionDoesNotDominateTheLater(t *testing.T) {
	c := load(plane, `{"id":"a","point":[0,0]}`)
	m := must(Parse(c.Def, Skyline, []byte(skylineOfXY))).NewCombiner()
	must(m.Add(skylineOf(c.Items[0], 1, 0, []float64{1, 1})))
	must(m.Add(skylineOf(c.Items[0], 2, 0, []float64{2, 2})))
	if hits := m.Answer().Hits; len(hits) != 1 || hits[0].vector[0] != 2 {
		t.Errorf("got %v", hits)
	}
}
