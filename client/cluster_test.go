package client_test

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"iter"
	"math"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/orthant-db/orthant/client"
	"github.com/orthant-db/orthant/internal/server"
	"github.com/orthant-db/orthant/internal/test/testkit"
)

var (
	routers []string
	cluster *client.Client
)

func TestMain(m *testing.M) {
	dev := testkit.Must(server.StartDev(context.Background(), server.DevConfig{Listen: "127.0.0.1:0", Nodes: 1, CacheBytes: 64 << 20, Log: testkit.Log()}))
	defer dev.Close()
	routers = []string{dev.URL()}
	cluster = testkit.Must(client.New(routers, client.Options{}))
	defer cluster.Close()
	m.Run()
}

// newCollection returns an empty plane with the measure m.
func newCollection(name string) *client.Collection {
	c := cluster.Collection(name)
	if err := c.Drop(context.Background()); err != nil && !errors.Is(err, client.ErrNoCollection) {
		panic(err)
	}
	testkit.Must(c.Create(context.Background(), client.Definition{Space: client.Cartesian, Measures: []string{"m"}}))
	return c
}

func collect[T any](seq iter.Seq2[T, error]) (all []T) {
	for v, err := range seq {
		all = append(all, testkit.Must(v, err))
	}
	return all
}

func same[T any](t *testing.T, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

func TestObjectsComeBackAsTheyWerePut(t *testing.T) {
	ctx, c := t.Context(), newCollection("objects")
	for _, o := range []client.Object{
		{ID: "..", Point: []float64{0.1, -2}, Properties: json.RawMessage(`{"n":12345678901234567890,"s":"<&>"}`)},
		{ID: "a//b?c#d %2F", Box: &client.Box{Min: []float64{0, 1}, Max: []float64{2, 3}}},
		{ID: "é", Geometry: json.RawMessage(`{"type":"LineString","coordinates":[[0,0],[1,1]]}`)},
	} {
		o.Version = testkit.Must(c.PutIf(ctx, o, client.IfAbsent()))
		same(t, testkit.Must(c.Get(ctx, o.ID)), o)
		if _, err := c.DeleteIf(ctx, o.ID, client.IfVersion(o.Version+1)); !errors.Is(err, client.ErrPreconditionFailed) {
			t.Errorf("a deletion of another version: %v", err)
		}
		if deleted := testkit.Must(c.DeleteIf(ctx, o.ID, client.IfPresent())); deleted <= o.Version {
			t.Errorf("version %d follows %d", deleted, o.Version)
		}
		if _, err := c.Delete(ctx, o.ID); !errors.Is(err, client.ErrNoObject) {
			t.Errorf("a second deletion: %v", err)
		}
	}
}

func TestEveryQuery(t *testing.T) {
	ctx, c := t.Context(), newCollection("queries")
	testkit.Must(c.Load(ctx, client.File{Body: strings.NewReader("id,x,y,m\na,0,0,9\nb,3,4,5\nc,6,8,7\n"), ContentType: client.CSV}))
	circle := client.Scope{Region: client.Region{Circle: &client.Circle{Center: []float64{0, 0}, Radius: 5}}, Relation: client.Within, Return: client.IDs, Consistency: client.Strong}
	answers := testkit.Must(c.Batch(ctx,
		client.Search{Scope: circle},
		client.Search{Scope: client.Scope{Filter: client.Filter{client.Gt("m", 5), client.Lte("m", 9.5), client.Ne("m", 8), client.In("m", 7, 5)}}},
		client.Nearest{Point: []float64{3, 4}, MaxDistance: new(0.0)},
		client.Top{K: 2, Score: []client.Score{{On: "m", Curve: [][2]float64{{0, 0}, {10, 1}}, Weight: new(-1.0)}}},
		client.Skyline{Criteria: []client.Criterion{{DistanceTo: []float64{6, 8}}, {On: "m", Prefer: "max"}}},
		client.RawQuery{Kind: "search", Body: json.RawMessage(`{"filter":{"m":9}}`)},
		client.Aggregate{Measure: "m"}))
	var ids []string
	for _, answer := range answers {
		list := ""
		for _, result := range answer.Results {
			list += result.ID
		}
		ids = append(ids, list)
	}
	same(t, ids, []string{"ab", "c", "b", "bc", "ac", "a", ""})
	total := answers[6]
	same(t, []float64{float64(total.Count), total.Sum, *total.Min, *total.Max, *total.Mean, answers[3].Results[0].Score}, []float64{3, 21, 5, 9, 7, -0.5})
	same(t, len(collect(c.Stream(ctx, circle))), 2)
	if _, err := c.Query(ctx, client.Search{Scope: client.Scope{Filter: client.Filter{client.Ne("m", 1), client.Ne("m", 2)}}}); err == nil {
		t.Error("one of two clauses was dropped")
	}

	join := client.Join{Left: "queries", Right: "queries", Distance: new(5.0), Limit: 2}
	same(t, testkit.Must(cluster.Join(ctx, join)).Truncated, true)
	same(t, testkit.Must(cluster.CountJoin(ctx, join)), 7)
	same(t, len(collect(cluster.StreamJoin(ctx, join))), 7)
	same(t, testkit.Must(cluster.ClosestPairs(ctx, client.ClosestPairs{Left: "queries", Right: "queries", K: 4})).Results[3].Distance, 5)
}

func TestBulkWritesReportEachRow(t *testing.T) {
	ctx, c := t.Context(), newCollection("bulk")
	good, bad, unwritable := client.Object{ID: "a", Point: []float64{1, 2}}, client.Object{ID: "b"}, client.Object{ID: "c", Point: []float64{math.NaN(), 0}}
	report := testkit.Must(c.PutAll(ctx, slices.Values([]client.Object{good, bad})))
	same(t, fmt.Sprint(report.Written, report.Rejected, report.Errors[0].Line), "1 1 2")
	if report, err := c.PutAll(ctx, slices.Values([]client.Object{good, unwritable, good})); report.Written != 1 || !strings.Contains(fmt.Sprint(err), `object "c"`) {
		t.Errorf("got %+v, %v", report, err)
	}
	endless := func(yield func(client.Object) bool) {
		for yield(good) {
		}
	}
	if _, err := cluster.Collection("missing").PutAll(ctx, endless); !errors.Is(err, client.ErrNoCollection) {
		t.Errorf("into no collection: %v", err)
	}
}

func TestAdministration(t *testing.T) {
	ctx, c := t.Context(), newCollection("admin")
	testkit.OK(t, c.SetReplicas(ctx, 1))
	info := testkit.Must(c.Info(ctx))
	if !slices.ContainsFunc(testkit.Must(cluster.Collections(ctx)), func(i client.Info) bool { return reflect.DeepEqual(i, info) }) || info.Name != "admin" {
		t.Errorf("%+v is not listed", info)
	}
	shard, node := testkit.Must(c.Shards(ctx))[0], testkit.Must(cluster.Nodes(ctx))[0]
	same(t, fmt.Sprint(shard.Region, shard.MBR, shard.Replicas), "{[-Inf -Inf] [+Inf +Inf]} <nil> ["+node.ID+"]")
	if e, ok := errors.AsType[*client.Error](cluster.Drain(ctx, node.ID)); !ok || e.Status != 409 || e.Code != "conflict" {
		t.Errorf("draining the only node: %v", e)
	}
	backup := testkit.Must(cluster.Backup(ctx, client.Stale))
	defer backup.Close()
	if text := string(testkit.Must(io.ReadAll(backup))); !strings.Contains(text, `"collection":"admin"`) {
		t.Errorf("the backup is %.200s", text)
	}
}
