package join

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/model/schema"
	"github.com/orthant-db/orthant/internal/test/oracle"
	"github.com/orthant-db/orthant/internal/test/oracle/shardtest"
)

func must[T any](v T, err error) T { return shardtest.Must(v, err) }

func plan(kind Kind, body []byte, left, right *shardtest.Collection) *Plan {
	return must(Parse(kind, body, func(name string) (schema.Definition, error) {
		return map[string]schema.Definition{"l": left.Def, "r": right.Def}[name], nil
	}))
}

// The shard of a pair that is on another node.
const (
	leftIsRemote = iota
	rightIsRemote
	bothAreLocal
)

// runPair plays the node, as the package's comment describes. It returns how many partials it made.
func runPair(p *Plan, shards [2]shardtest.Shard, remote int, prior Prior, emit func(Partial)) (partials int) {
	ctx := context.Background()
	sides := [2]Side{{Tree: shards[0].Tree, Region: shards[0].Region}, {Tree: shards[1].Tree, Region: shards[1].Region}}
	drain := func() {
		for more := true; more; more = prior.Resume != nil {
			got := shardtest.Send(must(p.Run(ctx, sides[0], sides[1], shardtest.Send(prior))))
			emit(got)
			prior, partials = prior.After(got), partials+1
		}
	}
	if remote == bothAreLocal {
		drain()
		return partials
	}
	for want := must(p.Want(ctx, sides[1-remote], prior)); want != nil; drain() {
		batch := shardtest.Send(must(p.Fetch(ctx, shards[remote].Tree, shardtest.Send(want))))
		var err error
		sides[remote], want, err = p.Receive(batch, want, shards[remote].Region)
		must(0, err)
	}
	return partials
}

// route plays the router. It takes the pairs of shards in no good order, which may cost but must not harm.
func route(p *Plan, left, right *shardtest.Collection, r *rand.Rand) []byte {
	m, pruning := p.NewCombiner(), shardtest.Pruning(r.IntN(int(shardtest.Prunings)))
	onNode := must(Compile(left.Def, right.Def, shardtest.Send(p.Query)))
	for _, a := range left.Shards {
		for _, b := range right.Shards {
			if _, wanted := m.Rank(a.Bound, b.Bound); pruning.Wanted(wanted, m.Needs(a.Region, b.Region)) {
				runPair(onNode, [2]shardtest.Shard{a, b}, r.IntN(3), m.Prior(), func(got Partial) { must(0, m.Add(got)) })
			}
		}
	}
	return append(p.AppendAnswer([]byte("{"), m.Answer()), '}')
}

func TestAnswersAgreeWithTheOracle(t *testing.T) {
	for name, world := range shardtest.Worlds {
		t.Run(name, rapid.MakeCheck(func(t *rapid.T) {
			r, most := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0)), 30
			if world.Geo && world.Shapes {
				most = 9 // the oracle is slow at these distances
			}
			g, left := oracle.NewGenerator(r.Uint64(), world), shardtest.Random(r, world, r.IntN(most))
			right := left
			if r.IntN(4) > 0 {
				right = shardtest.Random(r, world, r.IntN(most))
			}
			body := g.Join("l", "r")
			if err := oracle.CheckJoin(left.Model, right.Model, body, route(plan(Join, body, left, right), left, right, r)); err != nil {
				t.Fatalf("%s: %v", body, err)
			}
			body = g.ClosestPairs("l", "r")
			if world.Geo && world.Shapes {
				body = fmt.Appendf(nil, `{"left":"l","right":"r","k":%d}`, 1+r.IntN(8))
			}
			if err := oracle.CheckClosestPairs(left.Model, right.Model, body, route(plan(ClosestPairs, body, left, right), left, right, r)); err != nil {
				t.Fatalf("%s: %v", body, err)
			}
		}))
	}
}

func line(n int, place func(i int) string) *shardtest.Collection {
	var objects [][]byte
	for i := range n {
		objects = append(objects, fmt.Appendf(nil, `{"id":%d,%s,"properties":{"n":1}}`, i, place(i)))
	}
	return shardtest.Load([]byte(`{"space":"cartesian","dimensions":["x"],"measures":["n"]}`), objects...)
}

func TestAStreamComesInBoundedPartsWithEachPairOnce(t *testing.T) {
	const n = batchObjects + 100
	points := line(n, func(i int) string { return fmt.Sprintf(`"point":[%d]`, i/3) })
	spans := line(6, func(int) string { return `"box":{"min":[0],"max":[1e6]}` })
	p := plan(Join, []byte(`{"left":"l","right":"r"}`), points, spans).Unlimited()
	for remote := range 3 {
		seen, listed := map[Pair]bool{}, 0
		partials := runPair(p, [2]shardtest.Shard{points.Shards[0], spans.Shards[0]}, remote, Prior{}, func(got Partial) {
			if size := len(got.IDs) + len(got.Packed); size > 2*partialBytes {
				t.Errorf("a partial has %d bytes", size)
			}
			for _, pair := range must(got.Pairs()) {
				seen[pair], listed = true, listed+1
			}
		})
		if len(seen) != 6*n || listed != 6*n || partials < 3 {
			t.Errorf("case %d: %d pairs, %d distinct, in %d partials", remote, listed, len(seen), partials)
		}
	}
	count := plan(Join, []byte(`{"left":"l","right":"r","return":"count"}`), points, spans)
	runPair(count, [2]shardtest.Shard{points.Shards[0], spans.Shards[0]}, bothAreLocal, Prior{}, func(got Partial) {
		if got.Count != 6*n || got.PagesRead > 20 {
			t.Errorf("counted %d pairs in %d pages", got.Count, got.PagesRead)
		}
	})
}

func TestOnlyObjectsThatCanPairAreFetched(t *testing.T) {
	points := line(100, func(i int) string { return fmt.Sprintf(`"point":[%d]`, i) })
	p := plan(Join, []byte(`{"left":"l","right":"r","distance":2,"region":{"box":{"min":[10],"max":[14]}}}`), points, points)
	s := points.Shards[0]
	want := must(p.Want(t.Context(), Side{Tree: s.Tree, Region: s.Region}, Prior{}))
	if n := must(p.Fetch(t.Context(), s.Tree, want)).Objects.Count; n != 9 {
		t.Errorf("fetched %d objects", n)
	}
}

func TestRunStopsWhenCancelled(t *testing.T) {
	c := line(3, func(int) string { return `"point":[0]` })
	side := Side{Tree: c.Shards[0].Tree, Region: c.Shards[0].Region}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	for _, kind := range []Kind{Join, ClosestPairs} {
		if _, err := plan(kind, []byte(`{"left":"l","right":"r"}`), c, c).Run(ctx, side, side, Prior{}); !errors.Is(err, context.Canceled) {
			t.Errorf("%s: %v", kind, err)
		}
	}
}

func TestBadQueriesNameTheField(t *testing.T) {
	define := func(name string) (schema.Definition, error) {
		if body, ok := map[string]string{"geo": `{}`, "flat": `{"space":"cartesian"}`}[name]; ok {
			return schema.Parse([]byte(body))
		}
		return schema.Definition{}, fault.New(fault.NoCollection, "no collection %s", name)
	}
	for _, c := range [][3]string{
		{"join", `{"right":"geo"}`, "left is missing"},
		{"join", `{"left":"geo","right":"a/b"}`, "right: collection name"},
		{"join", `{"left":"geo","right":"flat"}`, "one space"},
		{"join", `{"left":"geo","right":"geo","distance":-1}`, "distance is -1"},
		{"join", `{"left":"geo","right":"geo","return":"objects"}`, "return is"},
		{"join", `{"left":"geo","right":"geo","region":{"point":[0,91]}}`, "region.point has latitude"},
		{"join", `{"left":"geo","right":"geo","k":1}`, `unknown field "k"`},
		{"closest-pairs", `{"left":"geo","right":"geo","k":0}`, "k is 0"},
		{"closest-pairs", `{"left":"geo","right":"geo","distance":1}`, `unknown field "distance"`},
	} {
		if _, err := Parse(Kind(c[0]), []byte(c[1]), define); fault.CodeOf(err) != fault.BadRequest || !strings.Contains(err.Error(), c[2]) {
			t.Errorf("%s: got %v, want %s", c[1], err, c[2])
		}
	}
	if _, err := Parse(Join, []byte(`{"left":"geo","right":"gone"}`), define); fault.CodeOf(err) != fault.NoCollection {
		t.Errorf("an unknown collection: %v", err)
	}
}

func TestDamagedPairsAreRefused(t *testing.T) {
	var pairs packer
	var part Partial
	pairs.add(Pair{Left: "a", Right: "b"})
	pairs.finish(&part)
	for _, bad := range []Partial{{IDs: "a", Packed: part.Packed}, {IDs: part.IDs, Packed: part.Packed[1:]}, {Format: format + 1}} {
		if got, err := bad.Pairs(); err == nil {
			t.Errorf("%+v gave %v", bad, got)
		}
	}
}
