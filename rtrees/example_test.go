package rtrees_test

import (
	"context"
	"fmt"
	"log"
	"math"

	"github.com/orthant-db/orthant/rtrees"
)

var (
	ctx   = context.Background()
	earth = rtrees.Metric{Radius: 6371} // kilometres
)

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

// cities has longitudes and latitudes, and as measure 0 the population in millions.
func cities() *rtrees.Snapshot {
	city := func(name string, lon, lat, millions float64) rtrees.Item {
		return rtrees.Item{ID: name, Box: rtrees.Point(lon, lat), Measures: []float64{millions}}
	}
	tree, err := rtrees.Pack(rtrees.Options{Dimensions: 2, Measures: 1}, []rtrees.Item{
		city("Amsterdam", 4.89, 52.37, 0.9), city("Berlin", 13.41, 52.52, 3.7), city("Brussels", 4.35, 50.85, 1.2),
		city("London", -0.13, 51.51, 8.9), city("Paris", 2.35, 48.85, 2.1),
	})
	check(err)
	return tree.Snapshot()
}

func Example() {
	tree, err := rtrees.New(rtrees.Options{Dimensions: 2})
	check(err)
	check(tree.Insert(rtrees.Item{ID: "well", Box: rtrees.Point(1, 1)}))
	check(tree.Insert(rtrees.Item{ID: "field", Box: rtrees.Box{Min: []float64{3, 0}, Max: []float64{9, 4}}}))

	for hit, err := range tree.Snapshot().Search(ctx, rtrees.Window(rtrees.Point(5, 2))) {
		check(err)
		fmt.Println(hit.ID())
	}
	// Output: field
}

func ExampleSnapshot_Nearest() {
	lille := rtrees.Distance(earth, 3.06, 50.63)
	for hit, err := range cities().Nearest(ctx, rtrees.Selection{}, lille, 220) {
		check(err)
		fmt.Printf("%s %.0f km\n", hit.ID(), hit.Value)
	}
	// Output:
	// Brussels 94 km
	// Paris 204 km
}

func ExampleSnapshot_Top() {
	nearAndMiddling := rtrees.Score{
		{Term: rtrees.Distance(earth, 3.06, 50.63), Curve: rtrees.Curve{{0, 1}, {1000, 0}}, Weight: 1},
		{Term: rtrees.Measure(0), Curve: rtrees.Curve{{0, 0}, {2, 1}, {4, 1}, {8, 0}}, Weight: 2},
	}
	for hit, err := range cities().Top(ctx, rtrees.Selection{}, nearAndMiddling, math.Inf(-1)) {
		check(err)
		fmt.Printf("%s %.2f\n", hit.ID(), hit.Value)
		break
	}
	// Output: Paris 2.80
}

func ExampleSnapshot_Skyline() {
	nearAndLarge := rtrees.Criteria{{Term: rtrees.Distance(earth, 3.06, 50.63)}, {Term: rtrees.Measure(0), Max: true}}
	hits, err := cities().Skyline(ctx, rtrees.Selection{}, nearAndLarge, nil)
	check(err)
	for _, hit := range hits {
		fmt.Println(hit.ID())
	}
	// Unordered output:
	// Brussels
	// Paris
	// London
}

func ExampleSnapshot_Aggregate() {
	north := rtrees.Window(rtrees.Box{Min: []float64{math.Inf(-1), 52}, Max: []float64{math.Inf(1), 90}})
	count, people, err := cities().Aggregate(ctx, north, 0)
	check(err)
	fmt.Printf("%d cities, %.1f million\n", count, people.Sum)
	// Output: 2 cities, 4.6 million
}

func ExampleSnapshot_Ordered() {
	for hit, err := range cities().Ordered(ctx, rtrees.Selection{}, &rtrees.Cursor{First: 4.35, ID: "Brussels"}) {
		check(err)
		fmt.Println(hit.ID())
	}
	// Output:
	// Amsterdam
	// Berlin
}

func ExampleJoin() {
	all := cities()
	once := rtrees.Pairing{Metric: earth, Accept: func(a, b rtrees.Item) bool { return a.ID < b.ID }}
	for pair, err := range rtrees.Join(ctx, all, all, once, 300) {
		check(err)
		fmt.Println(pair.Left.ID(), pair.Right.ID())
	}
	// Unordered output:
	// Amsterdam Brussels
	// Brussels Paris
}

func ExampleClosestPairs() {
	all := cities()
	large := rtrees.Selection{Measures: []rtrees.MeasureRange{{Measure: 0, Interval: rtrees.Interval{Min: 3, Max: 99}}}}
	west := rtrees.Window(rtrees.Box{Min: []float64{0, 40}, Max: []float64{10, 60}})
	pairs, err := rtrees.ClosestPairs(ctx, all, all, rtrees.Pairing{Left: large, Right: west, Metric: earth}, 1, math.Inf(1))
	check(err)
	fmt.Println(pairs[0].Left.ID(), pairs[0].Right.ID())
	// Output: London Brussels
}

// A mapStore stands in for a database.
type mapStore map[rtrees.PageID][]byte

func (s mapStore) Load(id rtrees.PageID) ([]byte, error) { return s[id], nil }

func ExampleTree_Checkpoint() {
	store := mapStore{}
	options := rtrees.Options{Dimensions: 1, Store: store, Cache: rtrees.NewCache(64 << 20)}
	tree, err := rtrees.New(options)
	check(err)
	check(tree.Insert(rtrees.Item{ID: "a", Box: rtrees.Point(7), Data: []byte("kept")}))

	checkpoint := tree.Checkpoint()
	check(checkpoint.Write(func(id rtrees.PageID, page []byte) error {
		store[id] = page
		return nil
	}))
	root := checkpoint.Root() // to be stored once the pages are durable
	checkpoint.Done()
	for _, id := range checkpoint.Freed() {
		delete(store, id)
	}

	reopened, err := rtrees.Open(options, root)
	check(err)
	item, _, err := reopened.Snapshot().Get("a", rtrees.Point(7))
	check(err)
	fmt.Println(string(item.Data))
	// Output: kept
}
