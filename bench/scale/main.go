// Scale measures how one node and a router fare with more points, more shards and too little memory,
// and prints the figures as Markdown. Run it on Linux from the bench directory: go run ./scale -help.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"log"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/orthant-db/orthant/bench/internal/process"
	"github.com/orthant-db/orthant/bench/internal/systems"
	"github.com/orthant-db/orthant/bench/internal/workload"
)

// A bench is the command's flags, which describe them, and what its measurements share.
type bench struct {
	sizes, shards       counts
	shardPoints, rounds int
	duration            time.Duration
	small, large        string

	cities   []workload.Point
	programs systems.Programs
}

func main() { process.Main(run) }

func run(ctx context.Context, args []string, out io.Writer) error {
	b := &bench{sizes: counts{100_000, 1_000_000, 10_000_000}, shards: counts{1, 16, 128}}
	var cities string
	flags := flag.NewFlagSet("scale", flag.ContinueOnError)
	flags.Var(&b.sizes, "points", "`list` of the numbers of objects to load; empty for none")
	flags.Var(&b.shards, "shards", "`list` of the numbers of shards to aim for; empty for none")
	flags.IntVar(&b.shardPoints, "shard-points", 1_000_000, "objects to divide into -shards")
	flags.IntVar(&b.rounds, "rounds", 3, "timings of nearest, of which the median is reported")
	seconds := flags.Float64("seconds", 1, "length of each timing")
	flags.StringVar(&b.small, "cache", "256MiB", "the node's cache for the load, the first queries and the restart")
	flags.StringVar(&b.large, "large-cache", "4GiB", "a cache that holds all data")
	workload.CitiesFlag(flags, &cities)
	err := flags.Parse(args)
	b.duration = time.Duration(*seconds * float64(time.Second))
	switch {
	case err != nil:
		return err
	case flags.NArg() > 0:
		return fmt.Errorf("unexpected argument %q", flags.Arg(0))
	case b.rounds < 1 || b.duration <= 0:
		return errors.New("-rounds and -seconds must be positive")
	case b.shardPoints < connections || len(b.sizes) > 0 && b.sizes[0] < connections:
		return fmt.Errorf("-points and -shard-points must be at least %d", connections)
	}
	if b.cities, err = workload.ReadCities(cities); err != nil {
		return err
	}
	if b.programs, err = systems.Build(ctx); err != nil {
		return err
	}
	defer b.programs.Remove()
	// What was measured before a failure is still worth printing.
	bySize, err := each(ctx, b.sizes, "points", b.measureSize)
	b.printSizes(out, bySize)
	if err != nil {
		return err
	}
	byShards, err := each(ctx, b.shards, "shards", b.measureShards)
	b.printShards(out, byShards)
	return err
}

func each(ctx context.Context, list counts, unit string, measure func(context.Context, int) (outcome, error)) ([]outcome, error) {
	var all []outcome
	for _, n := range list {
		log.SetPrefix(fmt.Sprintf("%d %s: ", n, unit))
		o, err := measure(ctx, n)
		if err != nil {
			return all, err
		}
		all = append(all, o)
	}
	return all, nil
}

// counts is a flag: positive numbers with commas between them. It keeps them rising.
type counts []int

func (c *counts) String() string {
	return strings.ReplaceAll(strings.Trim(fmt.Sprint([]int(*c)), "[]"), " ", ",")
}

func (c *counts) Set(list string) error {
	*c = nil
	for word := range strings.FieldsFuncSeq(list, func(r rune) bool { return r == ',' }) {
		n, err := strconv.Atoi(word)
		if err != nil || n < 1 {
			return fmt.Errorf("%q is not a positive number", word)
		}
		*c = append(*c, n)
	}
	slices.Sort(*c)
	return nil
}
