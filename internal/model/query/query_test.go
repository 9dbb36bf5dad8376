package query

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/model/object"
	"github.com/orthant-db/orthant/internal/model/schema"
	"github.com/orthant-db/orthant/internal/test/oracle/shardtest"
	"github.com/orthant-db/orthant/rtrees"
)

const plane = `{"space":"cartesian","measures":["n"]}`

func load(definition string, objects ...string) *shardtest.Collection {
	var bodies [][]byte
	for _, o := range objects {
		bodies = append(bodies, []byte(o))
	}
	return shardtest.Load([]byte(definition), bodies...)
}

func TestBadQueriesNameTheField(t *testing.T) {
	def := must(schema.Parse([]byte(`{"measures":["n"]}`)))
	for _, c := range [][3]string{
		{"search", `{"limit":1`, "invalid JSON"},
		{"search", "{\"cursor\":\"\xff\"}", "UTF-8"},
		{"search", `null`, "the query is null"},
		{"search", `{"k":1}`, `unknown field "k"`},
		{"search", `{"limit":1,"limit":2}`, `"limit" twice`},
		{"search", `{"limit":100001}`, "limit is 100001"},
		{"search", `{"limit":"5"}`, "limit is a string"},
		{"search", `{"cursor":"AgAAAAAAAAAAYQ"}`, "cursor is damaged, or from a newer"},
		{"search", `{"cursor":"AQAAAAAAAPh_YQ"}`, "cursor is damaged"},
		{"search", `{"return":"count"}`, "return is"},
		{"search", `{"consistency":"weak"}`, "consistency is"},
		{"search", `{"relation":"contains"}`, "no region"},
		{"search", `{"region":{}}`, "region must have exactly one"},
		{"search", `{"region":{"box":{"min":[0,0]}}}`, "region.box.max is missing"},
		{"search", `{"region":{"box":{"min":[0,5],"max":[1,1]}}}`, "region.box.min is above max"},
		{"search", `{"region":{"circle":{"center":[0,91],"radius":1}}}`, "region.circle.center has latitude"},
		{"search", `{"region":{"circle":{"center":[0,0],"radius":-1}}}`, "region.circle.radius is -1"},
		{"search", `{"region":{"geometry":{"type":"Polygon","coordinates":[[[0,0],[1,0],[1,1],[0,1]]]}}}`, "region.geometry.coordinates[0] is a ring that is not closed"},
		{"search", `{"filter":{"a":1,"a":2}}`, `filter has "a" twice`},
		{"search", `{"filter":{"a":{"like":1}}}`, `filter.a has an unknown field "like"`},
		{"search", `{"filter":{"a":{}}}`, "filter.a has no operator"},
		{"search", `{"filter":{"a":null}}`, "filter.a is null"},
		{"search", `{"filter":{"a":{"gt":true}}}`, "filter.a.gt is a boolean"},
		{"search", `{"filter":{"a":{"in":[1,[2]]}}}`, "filter.a.in[1] is an array"},
		{"search", `{"filter":{"n":"7"}}`, "filter.n is a string"},
		{"search", `{"filter":{"a":{"in":[` + strings.Repeat("1,", MaxOptions) + `1]}}}`, "filter.a.in has 10001"},
		{"nearest", ``, "point is missing"},
		{"nearest", `{"point":[1]}`, "point has 1 coordinates"},
		{"nearest", `{"point":[1e999,0]}`, "point[0] has the number"},
		{"nearest", `{"point":[0,0],"k":0}`, "k is 0"},
		{"nearest", `{"point":[0,0],"k":1.5}`, "k is 1.5"},
		{"nearest", `{"point":[0,0],"max_distance":-1}`, "max_distance is -1"},
		{"top", `{"score":[]}`, "score has 0 entries"},
		{"top", `{"score":[{"on":"n"}]}`, "score[0].curve is missing"},
		{"top", `{"score":[{"on":"n","curve":[[1,0],[1,1]]}]}`, "score[0].curve[1] has the value 1 after 1"},
		{"top", `{"score":[{"on":"n","curve":[[1]]}]}`, "score[0].curve[0] must be a pair"},
		{"top", `{"score":[{"on":"n","curve":[[1,1]],"weight":1e300}]}`, "score[0].weight is 1e+300"},
		{"top", `{"score":[{"on":"n","curve":[[1,1]],"prefer":"max"}]}`, `score[0] has an unknown field "prefer"`},
		{"skyline", `{"criteria":[{"on":"lat"},{"on":"price"}]}`, `criteria[1].on is "price"`},
		{"skyline", `{"criteria":[{"on":"n","distance_to":[0,0]}]}`, "criteria[0] must have exactly one"},
		{"skyline", `{"criteria":[{"on":"n","prefer":"most"}]}`, "criteria[0].prefer is"},
		{"aggregate", `{"measure":"lat"}`, `measure is "lat"`},
		{"scan", `{}`, `no query is called "scan"`},
	} {
		if _, err := Parse(def, Kind(c[0]), []byte(c[1])); fault.CodeOf(err) != fault.BadRequest || !strings.Contains(err.Error(), c[2]) {
			t.Errorf("%s %.100s: got %v, want %s", c[0], c[1], err, c[2])
		}
	}
}

func TestAnswersAtTheEndsOfTheRange(t *testing.T) {
	c := load(plane,
		`{"id":"a","point":[-1e308,0],"properties":{"n":1.5e308}}`, `{"id":"b","point":[1,0],"properties":{"n":1.5e308}}`,
		`{"id":"c","point":[2,0],"properties":{"n":-1.5e308}}`, `{"id":"d","point":[3,0],"properties":{"n":-1.5e308}}`)
	for range 2 {
		for _, q := range [][3]string{
			{"aggregate", `{"measure":"n"}`, `{"count":4,"sum":0,"min":-1.5e+308,"max":1.5e+308,"mean":0}`},
			{"aggregate", `{"measure":"n","filter":{"n":{"gt":0}}}`, `{"count":2,"sum":1.7976931348623157e+308,"min":1.5e+308,"max":1.5e+308,"mean":1.5e+308}`},
			{"aggregate", `{"measure":"n","region":{"point":[9,9]}}`, `{"count":0,"sum":0,"min":null,"max":null,"mean":null}`},
			{"nearest", `{"point":[1e308,0],"filter":{"n":{"gt":0}},"return":"ids"}`, `{"results":[{"id":"b","distance":1e+308},{"id":"a","distance":1.7976931348623157e+308}]}`},
			{"nearest", `{"point":[1,0],"max_distance":1,"return":"ids"}`, `{"results":[{"id":"b","distance":0},{"id":"c","distance":1}]}`},
			{"top", `{"k":1,"score":[{"on":"x","curve":[[2,1],[3,0]],"weight":-1}],"return":"ids"}`, `{"results":[{"id":"d","score":0}]}`},
		} {
			if got, _ := ask(c, Kind(q[0]), q[1]); got != q[2] {
				t.Errorf("%s in %d shards: got %s, want %s", q[1], len(c.Shards), got, q[2])
			}
		}
		c.Split(0, 0, 2)
	}
}

func TestAClashKeepsTheLaterVersion(t *testing.T) {
	c := load(plane, `{"id":"a","point":[1,0]}`)
	moved := must(object.Parse(c.Def, "a", []byte(`{"point":[5,0]}`)))
	moved.Data = object.Stamp(moved.Data, 2)
	before, after := c.Shards[0], c.NewShard(c.Shards[0].Region, []rtrees.Item{moved})
	p := must(Parse(c.Def, Nearest, []byte(`{"point":[0,0],"return":"ids"}`)))
	for _, order := range [][]shardtest.Shard{{before, before, after}, {after, after, before}} {
		m := p.NewCombiner()
		for i, s := range order {
			if clash := must(m.Add(must(p.Run(t.Context(), s.Tree, s.Region, Prior{})))); clash != (i == 2) {
				t.Errorf("partial %d clashes: %t", i, clash)
			}
		}
		if hits := m.Answer().Hits; len(hits) != 1 || hits[0].Value != 5 || object.Version(hits[0].Item.Data) != 2 {
			t.Errorf("got %v", hits)
		}
	}
}

func TestUnreadableMessagesAreRefused(t *testing.T) {
	c := load(plane, `{"id":"a","point":[1,0],"properties":{"n":1}}`)
	p := must(Parse(c.Def, Search, nil))
	part := must(p.Run(t.Context(), c.Shards[0].Tree, c.Shards[0].Region, Prior{}))
	for n := range part.Hits {
		truncated := part
		truncated.Hits = part.Hits[:n]
		if _, err := p.NewCombiner().Add(truncated); fault.CodeOf(err) != fault.Corrupt {
			t.Errorf("%d bytes of hits: %v", n, err)
		}
	}
	part.Format++
	p.Query.Format++
	_, adding := p.NewCombiner().Add(part)
	_, compiling := Compile(c.Def, p.Query)
	for _, err := range []error{adding, compiling} {
		if err == nil || !strings.Contains(err.Error(), "upgrade") {
			t.Errorf("a newer format: %v", err)
		}
	}
}

func TestLargeObjectsEndAPageEarly(t *testing.T) {
	c := load(plane)
	large := must(object.NewPoint(c.Def, "a", []float64{0, 0}, []byte(`{"text":"`+strings.Repeat("x", MaxAnswerBytes/3)+`"}`)))
	var items []rtrees.Item
	for _, id := range []string{"a", "b", "c"} {
		large.ID = id
		items = append(items, large)
	}
	s := c.NewShard(c.Shards[0].Region, items)
	p := must(Parse(c.Def, Search, nil))
	for _, want := range []string{"ab", "c"} {
		m := p.NewCombiner()
		part := must(p.Run(t.Context(), s.Tree, s.Region, Prior{}))
		must(m.Add(part))
		if part.IDs != want || (m.Answer().Next != "") != (want == "ab") {
			t.Errorf("got %q and the cursor %q, want %q", part.IDs, m.Answer().Next, want)
		}
		p = must(p.Page(DefaultLimit, m.Answer().Next))
	}
	if _, err := must(Parse(c.Def, Nearest, []byte(`{"point":[0,0]}`))).Run(t.Context(), s.Tree, s.Region, Prior{}); fault.CodeOf(err) != fault.TooLarge {
		t.Errorf("nearest: %v", err)
	}
}

// towns returns objects with a measure that a few dominate. Every tenth is a box if boxes is set.
func towns(n int, boxes bool) *shardtest.Collection {
	c, r := load(`{"measures":["n"]}`), rand.New(rand.NewPCG(1, 0))
	for i := range n {
		x, y := r.Float64()*80, r.Float64()*40
		place := fmt.Sprintf(`"point":[%.5f,%.5f]`, x, y)
		if boxes && i%10 == 0 {
			place = fmt.Sprintf(`"box":{"min":[%v,%v],"max":[%v,%v]}`, x, y, x+0.05, y+0.05)
		}
		c.Items = append(c.Items, must(object.Parse(c.Def, fmt.Sprint(i), fmt.Appendf(nil, `{%s,"properties":{"n":%d}}`, place, int(100/r.Float64())))))
	}
	c.Shards[0] = c.NewShard(c.Shards[0].Region, c.Items)
	return c
}

func TestQueriesReadLittle(t *testing.T) {
	c := towns(40_000, true)
	c.Split(0, 0, 40)
	pages := func(kind Kind, body string) (n int) {
		_, visits := ask(c, kind, body)
		for _, v := range visits {
			n += v.got.PagesRead
		}
		return n
	}
	all := pages(Aggregate, `{"filter":{"other":1}}`)
	for _, q := range [][2]string{
		{"aggregate", `{"measure":"n"}`},
		{"aggregate", `{"region":{"box":{"min":[1,1],"max":[79,39]}}}`},
		{"aggregate", `{"region":{"circle":{"center":[40,20],"radius":2000000}}}`},
		{"search", `{"limit":10}`},
		{"search", `{"filter":{"n":{"gt":100000}}}`},
	} {
		if n := pages(Kind(q[0]), q[1]); n > all/4 {
			t.Errorf("%s read %d pages of %d", q, n, all)
		}
	}
	for _, q := range [][2]string{
		{"nearest", `{"point":[10,10]}`},
		{"top", `{"score":[{"on":"lat","curve":[[0,1]]}]}`},
		{"top", `{"score":[{"distance_to":[10,10],"curve":[[0,1],[1e6,0]]}]}`},
		{"skyline", `{"criteria":[{"distance_to":[10,10]},{"on":"lon"}]}`},
	} {
		if _, visits := ask(c, Kind(q[0]), q[1]); len(visits) != 1 {
			t.Errorf("%s asked %d shards", q, len(visits))
		}
	}
}

func TestRunStopsWhenCancelled(t *testing.T) {
	c := load(plane, `{"id":"a","point":[1,0]}`)
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	for kind, body := range map[Kind]string{
		Search: ``, Aggregate: ``, Nearest: `{"point":[0,0]}`, Top: `{"score":[{"on":"x","curve":[[0,1]]}]}`, Skyline: `{"criteria":[{"on":"x"}]}`,
	} {
		if _, err := must(Parse(c.Def, kind, []byte(body))).Run(ctx, c.Shards[0].Tree, c.Shards[0].Region, Prior{}); !errors.Is(err, context.Canceled) {
			t.Errorf("%s: %v", kind, err)
		}
	}
}

// BenchmarkQuery times all of a query on one shard but the network: from its body to its answer's JSON.
func BenchmarkQuery(b *testing.B) {
	c := towns(65_536, false)
	s := c.Shards[0]
	for _, q := range [][3]string{
		{"window of 20", "search", `{"region":{"box":{"min":[10,10],"max":[11,11]}}}`},
		{"window of 500 ids", "search", `{"region":{"box":{"min":[10,10],"max":[15,15]}},"return":"ids"}`},
		{"nearest", "nearest", `{"point":[10,10]}`},
		{"top", "top", `{"score":[{"distance_to":[10,10],"curve":[[0,1],[1e6,0]]},{"on":"n","curve":[[0,0],[1e4,1]]}]}`},
		{"skyline", "skyline", `{"criteria":[{"distance_to":[10,10]},{"on":"n","prefer":"max"}]}`},
		{"aggregate", "aggregate", `{"region":{"box":{"min":[10,10],"max":[40,30]}},"measure":"n"}`},
	} {
		b.Run(q[0], func(b *testing.B) {
			var out []byte
			for body := []byte(q[2]); b.Loop(); {
				p := must(Parse(c.Def, Kind(q[1]), body))
				m := p.NewCombiner()
				must(m.Add(must(p.Run(b.Context(), s.Tree, s.Region, m.Prior()))))
				out = p.AppendAnswer(out[:0], m.Answer())
			}
		})
	}
}
