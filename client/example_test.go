package client_test

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log"
	"math"
	"strings"

	"github.com/orthant-db/orthant/client"
)

func Example() {
	ctx := context.Background()
	c, err := client.New(routers, client.Options{}) // such as []string{"http://127.0.0.1:7600"}
	if err != nil {
		log.Fatal(err)
	}
	defer c.Close()

	towns := c.Collection("towns")
	if _, err := towns.Create(ctx, client.Definition{Measures: []string{"population"}}); err != nil {
		log.Fatal(err)
	}
	const csv = "id,lon,lat,population\nParis,2.35,48.85,2138551\nMeaux,2.88,48.96,53811\nLyon,4.85,45.75,522969\n"
	report, err := towns.Load(ctx, client.File{Body: strings.NewReader(csv), ContentType: client.CSV})
	if err != nil || report.Rejected > 0 {
		log.Fatal(err, report.Errors)
	}

	answer, err := towns.Query(ctx, client.Nearest{
		Point: []float64{3, 49}, K: 2,
		Scope: client.Scope{Filter: client.Filter{client.Gte("population", 100000)}},
	})
	if err != nil {
		log.Fatal(err)
	}
	for _, town := range answer.Results {
		fmt.Printf("%s %.0f km %s\n", town.ID, town.Distance/1000, town.Properties)
	}
	// Output:
	// Paris 50 km {"population":2138551}
	// Lyon 387 km {"population":522969}
}

// Move an object without overwriting anyone else's change.
func ExampleCollection_PutIf() {
	ctx, vans := context.Background(), newCollection("vans")
	if _, err := vans.PutIf(ctx, client.Object{ID: "van", Point: []float64{0, 0}}, client.IfAbsent()); err != nil {
		log.Fatal(err)
	}
	for {
		van, err := vans.Get(ctx, "van")
		if err != nil {
			log.Fatal(err)
		}
		van.Point[0]++
		switch _, err := vans.PutIf(ctx, van, client.IfVersion(van.Version)); {
		case errors.Is(err, client.ErrPreconditionFailed):
			continue // someone came between
		case errors.Is(err, client.ErrOutcomeUnknown):
			log.Fatal("it may have moved: ", err)
		case err != nil:
			log.Fatal("it has not moved: ", err)
		}
		fmt.Println(van.Point)
		break
	}
	// Output: [1 0]
}

// Stream objects in, and page through some of them.
func ExampleCollection_PutAll() {
	ctx, line := context.Background(), newCollection("line")
	report, err := line.PutAll(ctx, func(yield func(client.Object) bool) {
		for i := range 1000 {
			o := client.Object{ID: fmt.Sprint("p", i), Point: []float64{float64(i), 0}, Properties: json.RawMessage(`{"kind":"post"}`)}
			if !yield(o) {
				return
			}
		}
	})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(report.Written, "written")

	east := client.Box{Min: []float64{997, -1}, Max: []float64{math.Inf(1), 1}}
	for o, err := range line.All(ctx, client.Search{Scope: client.Scope{Region: client.Region{Box: &east}}, Limit: 2}) {
		if err != nil {
			log.Fatal(err)
		}
		fmt.Println(o.ID)
	}
	// Output:
	// 1000 written
	// p997
	// p998
	// p999
}
