package query

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/orthant-db/orthant/internal/model/object"
	"github.com/orthant-db/orthant/internal/test/oracle"
	"github.com/orthant-db/orthant/internal/test/oracle/shardtest"
	"github.com/orthant-db/orthant/rtrees"
)

func must[T any](v T, err error) T { return shardtest.Must(v, err) }

// A visit is one shard's part in a query.
type visit struct {
	shard shardtest.Shard
	prior Prior
	got   Partial
}

// route plays the router: it asks the wanted shards best first, in waves that double once the combiner is bounded.
func route(c *shardtest.Collection, p *Plan, pruning shardtest.Pruning) (answer []byte, visits []visit) {
	m, rest := p.NewCombiner(), slices.Clone(c.Shards)
	if pruning != shardtest.ByRegions {
		slices.SortStableFunc(rest, func(a, b shardtest.Shard) int {
			x, _ := m.Rank(a.Bound)
			y, _ := m.Rank(b.Bound)
			return cmp.Compare(x, y)
		})
	}
	remote := must(Compile(c.Def, shardtest.Send(p.Query)))
	for wave := 1; len(rest) > 0; {
		rest = slices.DeleteFunc(rest, func(s shardtest.Shard) bool {
			_, wanted := m.Rank(s.Bound)
			return !pruning.Wanted(wanted, m.Needs(s.Region))
		})
		n, prior := min(wave, len(rest)), shardtest.Send(m.Prior())
		for _, s := range rest[:n] {
			got := shardtest.Send(must(remote.Run(context.Background(), s.Tree, s.Region, prior)))
			if must(m.Add(got)) {
				panic("a clash without a write")
			}
			visits = append(visits, visit{s, prior, got})
		}
		rest = rest[n:]
		if m.Bounded() {
			wave *= 2
		}
	}
	return append(p.AppendAnswer([]byte("{"), m.Answer()), '}'), visits
}

func ask(c *shardtest.Collection, kind Kind, body string) (string, []visit) {
	answer, visits := route(c, must(Parse(c.Def, kind, []byte(body))), shardtest.ByBounds)
	return string(answer), visits
}

// inEveryWorld checks a property of generated queries on randomly split collections.
func inEveryWorld(t *testing.T, most int, property func(t *rapid.T, c *shardtest.Collection, g *oracle.Generator, r *rand.Rand)) {
	for name, world := range shardtest.Worlds {
		t.Run(name, rapid.MakeCheck(func(t *rapid.T) {
			r := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
			property(t, shardtest.Random(r, world, r.IntN(most)), oracle.NewGenerator(r.Uint64(), world), r)
		}))
	}
}

func TestAnswersAgreeWithTheOracle(t *testing.T) {
	inEveryWorld(t, 80, func(t *rapid.T, c *shardtest.Collection, g *oracle.Generator, r *rand.Rand) {
		for _, kind := range oracle.Kinds {
			body, pruning := g.Query(kind), shardtest.Pruning(r.IntN(int(shardtest.Prunings)))
			answer, _ := route(c, must(Parse(c.Def, Kind(kind), body)), pruning)
			if err := c.Model.Check(kind, body, answer); err != nil {
				t.Fatalf("%s %s with pruning %d: %v", kind, body, pruning, err)
			}
		}
	})
}

func TestPagesListEachObjectOnceWhileShardsSplit(t *testing.T) {
	inEveryWorld(t, 40, func(t *rapid.T, c *shardtest.Collection, g *oracle.Generator, r *rand.Rand) {
		var q map[string]json.RawMessage
		must(0, json.Unmarshal(g.Query("search"), &q))
		q["limit"] = fmt.Append(nil, 1+r.IntN(9))
		body := must(json.Marshal(q))
		var pages [][]byte
		for more := true; more && len(pages) <= len(c.Items); {
			page, _ := route(c, must(Parse(c.Def, Search, must(json.Marshal(q)))), shardtest.Pruning(r.IntN(int(shardtest.Prunings))))
			var fields map[string]json.RawMessage
			must(0, json.Unmarshal(page, &fields))
			q["cursor"], more = fields["next"]
			pages = append(pages, page)
			c.Split(r.IntN(len(c.Shards)), 0, float64(r.IntN(20)-10))
		}
		if err := c.Model.CheckPages(body, pages...); err != nil {
			t.Fatalf("%s: %v", body, err)
		}
	})
}

func TestAUnionRanksNoWorseThanItsParts(t *testing.T) {
	inEveryWorld(t, 30, func(t *rapid.T, c *shardtest.Collection, g *oracle.Generator, r *rand.Rand) {
		for _, kind := range oracle.Kinds {
			body, a, b := g.Query(kind), c.Shards[r.IntN(len(c.Shards))], c.Shards[r.IntN(len(c.Shards))]
			p := must(Parse(c.Def, Kind(kind), body))
			m := p.NewCombiner()
			must(m.Add(must(p.Run(context.Background(), b.Tree, b.Region, Prior{}))))
			rounding := 0.0
			if c.Def.Geo() {
				rounding = 1e-6 // metres: two distances on the sphere may round in opposite directions
			}
			part, wanted := m.Rank(a.Bound)
			if whole, wantedToo := m.Rank(a.Bound.Union(b.Bound)); wanted && (!wantedToo || whole > part+rounding) {
				t.Fatalf("%s %s: got a union with priority %v and wanted = %t, want at most its part's %v and true", kind, body, whole, wantedToo, part)
			}
			union := shardtest.Send(a.Region)
			for d := range union.Min {
				union.Min[d], union.Max[d] = min(union.Min[d], b.Region.Min[d]), max(union.Max[d], b.Region.Max[d])
			}
			if m.Needs(a.Region) && !m.Needs(union) {
				t.Fatalf("%s %s needs %v and not %v", kind, body, a.Region, union)
			}
		}
	})
}

func TestWhatDoesNotMatterChangesNothing(t *testing.T) {
	inEveryWorld(t, 30, func(t *rapid.T, c *shardtest.Collection, g *oracle.Generator, r *rand.Rand) {
		kind := oracle.Kinds[r.IntN(len(oracle.Kinds))]
		body := g.Query(kind)
		p := must(Parse(c.Def, Kind(kind), body))
		_, visits := route(c, p, shardtest.ByRegions)
		for _, v := range visits {
			// Remove every object that does not matter, and add others that do not.
			matters := p.Matters(v.prior, v.got)
			items := slices.DeleteFunc(slices.Clone(v.shard.Items), func(it rtrees.Item) bool { return !matters(it) })
			for i := range 5 {
				if it := must(object.Parse(c.Def, "", g.Object(fmt.Sprint("new", i)))); !matters(it) {
					items = append(items, it)
				}
			}
			again := must(p.Run(context.Background(), c.NewShard(v.shard.Region, items).Tree, v.shard.Region, v.prior))
			if before, after := outcome(p, v.got), outcome(p, again); before != after {
				t.Fatalf("%s %s gave %s and then %s", kind, body, before, after)
			}
		}
	})
}

// outcome describes a partial, apart from the ids of a ranking, among which ties may fall either way.
func outcome(p *Plan, part Partial) string {
	m := p.NewCombiner()
	must(m.Add(part))
	text := fmt.Sprint(part.Count)
	for _, h := range m.Answer().Hits {
		text += fmt.Sprint(" ", h.Value+0)
		if p.Query.Kind == Search || p.Query.Kind == Skyline {
			text += h.Item.ID
		}
	}
	return text
}
