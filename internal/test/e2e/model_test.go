package e2e

import (
	"bytes"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/orthant-db/orthant/internal/test/oracle"
	"github.com/orthant-db/orthant/internal/test/testkit"
)

// A model is a collection and the scan that it must agree with.
type model struct {
	*oracle.Collection
	name    string
	routers []api
	make    *oracle.Generator
	random  *rand.Rand
}

func newModel(name string, seed uint64, world oracle.World, more map[string]any, routers ...api) *model {
	m := &model{name: name, routers: routers, make: oracle.NewGenerator(seed, world), random: rand.New(rand.NewPCG(seed, 1))}
	definition := m.make.Definition(more)
	m.Collection = testkit.Must(oracle.New(definition))
	m.any().want(201, "PUT", name, string(definition))
	return m
}

func (m *model) any() api { return m.routers[m.random.IntN(len(m.routers))] }

func (m *model) id() string { return fmt.Sprint("o", m.random.IntN(900)) }

func (m *model) newObject(id string) string {
	body := m.make.Object(id)
	testkit.OK(m.any().t, m.Put(body))
	return string(body)
}

func (m *model) write() {
	m.any().load(m.name, 1+m.random.IntN(120), func(int) string { return m.newObject(m.id()) })
	for range 3 {
		id := m.id()
		m.any().want(200, "PUT", m.name+"/objects/"+id, m.newObject(id))
		testkit.OK(m.any().t, m.CheckObject(id, m.any().want(200, "GET", m.name+"/objects/"+id, "").body))

		id, status := m.id(), 404
		if m.Delete(id) {
			status = 200
		}
		m.any().want(status, "DELETE", m.name+"/objects/"+id, "")
		m.any().want(404, "GET", m.name+"/objects/"+id, "")
	}
}

func with(body []byte, field string, value any) string {
	fields := map[string]json.RawMessage{}
	if err := json.Unmarshal(body, &fields); err != nil {
		panic(err)
	}
	fields[field] = testkit.Must(json.Marshal(value))
	return string(testkit.Must(json.Marshal(fields)))
}

func (m *model) query(t *testing.T) {
	var batch []map[string]json.RawMessage
	for _, kind := range oracle.Kinds {
		body := m.make.Query(kind)
		if err := m.Check(kind, body, m.any().want(200, "POST", m.name+"/"+kind, string(body)).body); err != nil {
			t.Fatalf("%s %s: %v", kind, body, err)
		}
		batch = append(batch, map[string]json.RawMessage{kind: body})
	}

	// A stream has the results of a search without a limit, in any order.
	all := with(m.make.Query("search"), "limit", 100000)
	streamed := testkit.Must(streamedIDs(bytes.NewReader(m.any().want(200, "POST", m.name+"/search", all, "Accept", ndjson).body)))
	sameIDs(t, all, streamed, m.any().post(m.name+"/search", all))

	var got struct{ Answers []json.RawMessage }
	testkit.OK(t, json.Unmarshal(m.any().want(200, "POST", m.name+"/batch", with([]byte("{}"), "queries", batch)).body, &got))
	for i, kind := range oracle.Kinds {
		if err := m.Check(kind, batch[i][kind], got.Answers[i]); err != nil {
			t.Fatalf("batched %s %s: %v", kind, batch[i][kind], err)
		}
	}

	search := []byte(with(m.make.Query("search"), "limit", 60))
	page := m.any().want(200, "POST", m.name+"/search", string(search))
	pages := [][]byte{page.body}
	for page.answer().Next != "" {
		page = m.any().want(200, "POST", m.name+"/search", with(search, "cursor", page.answer().Next))
		pages = append(pages, page.body)
	}
	if err := m.CheckPages(search, pages...); err != nil {
		t.Fatalf("pages of %s: %v", search, err)
	}
}

func sameIDs(t *testing.T, body string, streamed []string, listed answer) {
	var want []string
	for _, r := range listed.Results {
		want = append(want, r.ID+r.Left+" "+r.Right)
	}
	slices.Sort(streamed)
	slices.Sort(want)
	if !slices.Equal(streamed, want) {
		t.Fatalf("%s: streamed %d, listed %d", body, len(streamed), len(want))
	}
}

func (m *model) join(t *testing.T, other *model) {
	for path, c := range map[string]struct {
		body  []byte
		check func(left, right *oracle.Collection, body, reply []byte) error
	}{
		"/v1/join":          {m.make.Join(m.name, other.name), oracle.CheckJoin},
		"/v1/closest-pairs": {m.make.ClosestPairs(m.name, other.name), oracle.CheckClosestPairs},
	} {
		if err := c.check(m.Collection, other.Collection, c.body, m.any().want(200, "POST", path, string(c.body)).body); err != nil {
			t.Fatalf("%s %s: %v", path, c.body, err)
		}
	}
	all := fmt.Sprintf(`{"left":%q,"right":%q,"limit":100000}`, m.name, other.name)
	if listed := m.any().post("/v1/join", all); len(listed.Results) < 100000 {
		sameIDs(t, all, testkit.Must(streamedIDs(bytes.NewReader(m.any().want(200, "POST", "/v1/join", all, "Accept", ndjson).body))), listed)
	}
}

func TestEveryQueryAgreesWithAScan(t *testing.T) {
	c := newCluster(t)
	c.cache = 256 << 10 // so that pages come from disk
	c.startNodes(3, 3)
	one, two := c.router(), c.router()
	for i, world := range []oracle.World{
		{Geo: true}, {Dimensions: 1}, {Dimensions: 32}, {Geo: true, Shapes: true}, {Shapes: true}, {Dimensions: 3, Shapes: true},
	} {
		t.Run(fmt.Sprintf("%+v", world), func(t *testing.T) {
			m := newModel(fmt.Sprint("c", i), uint64(i+1), world, map[string]any{"shard_objects": 100}, api{t, one.url}, api{t, two.url})
			other := newModel(m.name+"-other", uint64(i+100), world, map[string]any{"shard_objects": 130}, m.routers...)
			for round := range 21 {
				m.write()
				m.query(t)
				if round%4 == 0 && (!world.Geo || !world.Shapes) { // the oracle takes too long over pairs of geo shapes
					other.write()
					m.join(t, []*model{other, other, m}[round/4%3])
				}
			}
			if n := len(m.any().want(200, "GET", m.name+"/shards", "").answer().Shards); n < 3 {
				t.Errorf("only %d shards", n)
			}
			m.any().want(200, "DELETE", m.name, "")
			m.any().want(200, "DELETE", other.name, "")
		})
	}
}
