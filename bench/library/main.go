// Library measures the package rtrees beside tidwall/rtree and Boost.Geometry, on one thread, and
// prints the figures as Markdown. It needs g++ and Boost's headers: go run ./library -help.
package main

import (
	"errors"
	"flag"
	"fmt"
	"io"
	"log"
	"maps"
	"os"
	"runtime"
	"slices"
	"strings"
)

// A contestant builds an index of the workload's points, and runs its queries.
type contestant func(*workload) (turn, error)

// A turn is the processor microseconds for each point or query, and what the queries found.
type turn struct {
	build, window, nearest float64
	answers                answers
}

// answers are the sums of the ids in all results, and how many the windows held.
type answers struct{ window, nearest, results uint64 }

func main() {
	log.SetFlags(0)
	runtime.GOMAXPROCS(1)
	if err := run(os.Args[1:], os.Stdout); err != nil && !errors.Is(err, flag.ErrHelp) {
		log.Fatal(err)
	}
}

func run(args []string, out io.Writer) error {
	flags := flag.NewFlagSet("library", flag.ContinueOnError)
	list := flags.String("indexes", strings.Join([]string{packed, boostPacked, inserted, boostInserted, tidwall}, ","), "which to measure")
	points := flags.Int("points", 1_000_000, "uniform points to index")
	queries := flags.Int("queries", 200_000, "queries of each kind")
	rounds := flags.Int("rounds", 3, "turns of each index, of which the median is reported")
	flags.IntVar(&plane.Capacity, "capacity", 0, "entries in a page of rtrees (default: its own)")
	if err := flags.Parse(args); err != nil {
		return err
	}
	if flags.NArg() > 0 {
		return fmt.Errorf("unexpected argument %q", flags.Arg(0))
	}
	if *points < windowResults || *queries < 1 || *rounds < 1 {
		return fmt.Errorf("-points must be at least %d, and -queries and -rounds positive", windowResults)
	}
	var cpp boost
	defer cpp.remove()
	contestants := map[string]contestant{
		packed: orthant(pack), inserted: orthant(insert), tidwall: runTidwall,
		boostPacked: cpp.contestant("packed"), boostInserted: cpp.contestant("inserted"),
	}
	names := strings.Split(*list, ",")
	for _, name := range names {
		if contestants[name] == nil {
			return fmt.Errorf("-indexes: %q is not one of %v", name, slices.Sorted(maps.Keys(contestants)))
		}
	}
	w := newWorkload(*points, *queries)
	all, err := compare(w, names, contestants, *rounds)
	if err == nil {
		all.print(out, w, names)
	}
	return err
}

// compare gives each index a turn in each round, and fails if their answers differ.
func compare(w *workload, names []string, contestants map[string]contestant, rounds int) (results, error) {
	all := results{}
	for round := 1; round <= rounds; round++ {
		for _, name := range names {
			t, err := contestants[name](w)
			if err != nil {
				return nil, fmt.Errorf("%s: %w", name, err)
			}
			log.Printf("round %d, %-15s window %.2f µs  nearest %.2f µs  build %.3f µs", round, name+":", t.window, t.nearest, t.build)
			all[name] = append(all[name], t)
			if want := all[names[0]][0].answers; t.answers != want {
				return nil, fmt.Errorf("the answers differ: %s has %+v, and %s has %+v", name, t.answers, names[0], want)
			}
		}
	}
	return all, nil
}
