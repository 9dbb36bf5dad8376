package oracle

import (
	"bytes"
	"strings"
	"testing"
)

func sample(t *testing.T) *Collection {
	c, err := New([]byte(`{"space":"cartesian","measures":["n"]}`))
	for _, o := range []string{
		`{"id":"a","point":[0,0],"properties":{"n":1}}`, `{"id":"b","point":[3,4],"properties":{"n":5}}`,
		`{"id":"c","point":[4,3],"properties":{"n":3}}`, `{"id":"d","geometry":{"type":"LineString","coordinates":[[10,0],[10,9]]}}`,
	} {
		if err == nil {
			err = c.Put([]byte(o))
		}
	}
	if err != nil {
		t.Fatal(err)
	}
	return c
}

// Each case has a right answer, and edits as pairs of old and new text that each make it wrong.
func TestWrongAnswersAreCaught(t *testing.T) {
	c := sample(t)
	for _, q := range []struct {
		kind, body, right string
		edits             []string
	}{
		{"search", `{"limit":2,"return":"ids"}`, `{"results":[{"id":"a"},{"id":"b"}],"next":"x"}`,
			[]string{`"b"`, `"c"`, `,{"id":"b"}`, ``, `,"next":"x"`, ``, `"a"}`, `"a","point":[0,0]}`}},
		{"search", `{"region":{"point":[3,4]}}`, `{"results":[{"id":"b","point":[3,4],"properties":{"n":5}}]}`,
			[]string{`3,4`, `4,3`, `:5`, `:"5"`, `]}`, `]`}},
		{"nearest", `{"point":[0,0],"k":2,"return":"ids"}`, `{"results":[{"id":"a","distance":0},{"id":"c","distance":5}]}`,
			[]string{`:5`, `:5.01`, `"c","distance":5`, `"d","distance":10`, `"c","distance":5`, `"a","distance":0`}},
		{"top", `{"k":2,"score":[{"on":"n","curve":[[1,0],[3,1]]}],"return":"ids"}`, `{"results":[{"id":"b","score":1},{"id":"c","score":1}]}`,
			[]string{`"b","score":1},{"id":"c"`, `"c","score":1},{"id":"b"`, `"c","score":1`, `"a","score":0`}},
		{"skyline", `{"criteria":[{"on":"x"},{"on":"n","prefer":"max"}],"return":"ids"}`, `{"results":[{"id":"a"},{"id":"b"}]}`,
			[]string{`{"id":"a"},`, ``, `]`, `,{"id":"c"}]`, `]`, `,{"id":"d"}]`}},
		{"aggregate", `{"measure":"n"}`, `{"count":4,"sum":9,"min":1,"max":5,"mean":3}`,
			[]string{`:4`, `:3`, `:9`, `:8`, `:1`, `:null`, `:3`, `:2.25`}},
		{"join", `{"distance":2,"region":{"box":{"min":[1,1],"max":[5,5]}},"limit":3}`,
			`{"results":[{"left":"b","right":"b"},{"left":"b","right":"c"},{"left":"c","right":"b"}],"truncated":true}`,
			[]string{`true`, `false`, `"right":"c"`, `"right":"b"`, `"right":"c"`, `"right":"a"`}},
		{"closest-pairs", `{"k":1}`, `{"results":[{"left":"d","right":"d","distance":0}]}`,
			[]string{`"d","distance":0`, `"c","distance":6`, `:0`, `:1`}},
	} {
		check := func(answer string) error {
			switch q.kind {
			case "join":
				return CheckJoin(c, c, []byte(q.body), []byte(answer))
			case "closest-pairs":
				return CheckClosestPairs(c, c, []byte(q.body), []byte(answer))
			}
			return c.Check(q.kind, []byte(q.body), []byte(answer))
		}
		if err := check(q.right); err != nil {
			t.Errorf("%s %s: %v", q.kind, q.body, err)
		}
		for i := 0; i < len(q.edits); i += 2 {
			if wrong := strings.Replace(q.right, q.edits[i], q.edits[i+1], 1); check(wrong) == nil {
				t.Errorf("%s %s: %s passed", q.kind, q.body, wrong)
			}
		}
	}
}

func TestObjectsAreComparedAndDeleted(t *testing.T) {
	c, answer := sample(t), []byte(`{"id":"a","version":3,"point":[0,0],"properties":{"n":1.0}}`)
	if err := c.CheckObject("a", answer); err != nil {
		t.Error(err)
	}
	if !c.Delete("a") || c.Delete("a") || c.CheckObject("a", answer) == nil {
		t.Error("a deleted object is still there")
	}
}

func TestASeedFixesTheOutput(t *testing.T) {
	a, b := NewGenerator(7, World{Geo: true, Shapes: true}), NewGenerator(7, World{Geo: true, Shapes: true})
	for i := range 100 {
		if kind := Kinds[i%len(Kinds)]; !bytes.Equal(a.Object("x"), b.Object("x")) || !bytes.Equal(a.Query(kind), b.Query(kind)) {
			t.Fatalf("they differ at step %d", i)
		}
	}
}
