// Overload sends greedy requests to three nodes and a router, while another client makes small ones. It fails
// if the router's memory passes 3/4 of its --memory, if there is an election, if a small request fails or is
// slow, or if a refusal costs more than the largest request that is allowed.
// Run it on Linux from the bench directory: go run ./overload -help.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"log"
	"slices"
	"strings"
	"time"

	"github.com/orthant-db/orthant/bench/internal/process"
	"github.com/orthant-db/orthant/bench/internal/systems"
	"github.com/orthant-db/orthant/bench/internal/workload"
)

const nodes = 3

// settings are the command's flags, which describe them.
type settings struct {
	loads                           []load
	points, memoryMiB               int
	unread                          time.Duration
	cache, citiesPath, programsPath string
}

func main() { process.Main(run) }

func parseSettings(args []string) (settings, error) {
	var s settings
	var names []string
	for _, l := range loads {
		names = append(names, l.name)
	}
	flags := flag.NewFlagSet("overload", flag.ContinueOnError)
	chosen := flags.String("loads", strings.Join(names, ","), "the loads to run")
	flags.IntVar(&s.points, "points", 1_000_000, "objects in the collection that the greedy queries read")
	flags.IntVar(&s.memoryMiB, "memory", 2048, "the router's --memory, in `MiB`")
	flags.DurationVar(&s.unread, "unread", 10*time.Second, "how long streams are left unread")
	flags.StringVar(&s.cache, "cache", "1GiB", "each node's cache")
	systems.ProgramsFlag(flags, &s.programsPath)
	workload.CitiesFlag(flags, &s.citiesPath)
	if err := flags.Parse(args); err != nil {
		return s, err
	}
	switch {
	case flags.NArg() > 0:
		return s, fmt.Errorf("unexpected argument %q", flags.Arg(0))
	case s.points < maxResults:
		return s, fmt.Errorf("-points must be at least %d, to fill the largest page", maxResults)
	case s.memoryMiB < 1 || s.unread <= 0:
		return s, errors.New("-memory and -unread must be positive")
	}
	for name := range strings.SplitSeq(*chosen, ",") {
		i := slices.Index(names, name)
		if i < 0 {
			return s, fmt.Errorf("-loads: there is no load %q; choose from %s", name, strings.Join(names, ", "))
		}
		s.loads = append(s.loads, loads[i])
	}
	return s, nil
}

func run(ctx context.Context, args []string, out io.Writer) error {
	s, err := parseSettings(args)
	if err != nil {
		return err
	}
	programs, remove, err := systems.FindOrBuild(ctx, s.programsPath)
	if err != nil {
		return err
	}
	defer remove()
	cluster, err := programs.StartCluster(ctx, nodes, s.cache, "--memory", fmt.Sprint(s.memoryMiB, "MiB"))
	if err != nil {
		return fmt.Errorf("starting the cluster: %w", err)
	}
	defer cluster.Close()
	cluster.Hurried = true
	b := newBench(s, cluster)
	if err := b.fill(ctx); err != nil {
		return fmt.Errorf("loading: %w", err)
	}

	var results []result
	var misses []error
	for _, l := range s.loads {
		r, err := b.measure(ctx, l)
		if err != nil {
			misses = append(misses, fmt.Errorf("%s could not be measured: %w", l.name, err))
			break
		}
		log.Print(r.row())
		results = append(results, r)
		for _, miss := range r.misses(int64(s.memoryMiB) << 20) {
			misses = append(misses, fmt.Errorf("%s: %w", l.name, miss))
		}
	}
	printResults(out, results)
	return errors.Join(misses...)
}
