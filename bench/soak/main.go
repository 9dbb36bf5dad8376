// Soak keeps objects moving on three nodes and a router, and says whether their memory and disk level off.
// It fails if they do not. Run it on Linux from the bench directory: go run ./soak -help.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"log"
	"slices"
	"time"

	"github.com/orthant-db/orthant/bench/internal/drive"
	"github.com/orthant-db/orthant/bench/internal/process"
	"github.com/orthant-db/orthant/bench/internal/systems"
	"github.com/orthant-db/orthant/bench/internal/workload"
)

const (
	nodes          = 3
	sampleInterval = time.Second
)

// settings are the command's flags, which describe them.
type settings struct {
	points, connections, periods    int
	period                          time.Duration
	cache, citiesPath, programsPath string
}

func main() { process.Main(run) }

func parseSettings(args []string) (settings, error) {
	var s settings
	flags := flag.NewFlagSet("soak", flag.ContinueOnError)
	minutes := flags.Int("minutes", 15, "how long the moves go on")
	flags.DurationVar(&s.period, "every", time.Minute, "time from one line of figures to the next")
	flags.IntVar(&s.points, "points", 1_000_000, "objects to load")
	flags.IntVar(&s.connections, "connections", 16, "moves under way at once")
	flags.StringVar(&s.cache, "cache", "1GiB", "each node's cache")
	systems.ProgramsFlag(flags, &s.programsPath)
	workload.CitiesFlag(flags, &s.citiesPath)
	if err := flags.Parse(args); err != nil {
		return s, err
	}
	switch {
	case flags.NArg() > 0:
		return s, fmt.Errorf("unexpected argument %q", flags.Arg(0))
	case s.connections < 1 || s.points <= s.connections:
		return s, errors.New("-connections must be positive, and -points more than that")
	case s.period < sampleInterval:
		return s, fmt.Errorf("-every must be at least %s", sampleInterval)
	}
	s.periods = int(time.Duration(*minutes) * time.Minute / s.period)
	if s.periods < 3 {
		return s, errors.New("-minutes must be at least 3 times -every")
	}
	return s, nil
}

func run(ctx context.Context, args []string, out io.Writer) error {
	s, err := parseSettings(args)
	if err != nil {
		return err
	}
	cities, err := workload.ReadCities(s.citiesPath)
	if err != nil {
		return err
	}
	programs, remove, err := systems.FindOrBuild(ctx, s.programsPath)
	if err != nil {
		return err
	}
	defer remove()
	cluster, err := programs.StartCluster(ctx, nodes, s.cache)
	if err != nil {
		return fmt.Errorf("starting the cluster: %w", err)
	}
	defer cluster.Close()
	cluster.Hurried = true // the first third of the run is not judged
	points := workload.Scatter(cities, s.points)
	if _, err := cluster.Load(ctx, points); err != nil {
		return fmt.Errorf("loading: %w", err)
	}

	var periods []period
	for range s.periods {
		p, err := s.move(ctx, cluster, points)
		if err != nil {
			printPeriods(out, periods, s.period)
			return fmt.Errorf("moving: %w", err)
		}
		periods = append(periods, p)
		log.Printf("%s: %s", time.Duration(len(periods))*s.period, p)
	}
	printPeriods(out, periods, s.period)
	verdict := judge(out, periods)
	return errors.Join(verdict, cluster.CountAll(ctx, len(points)))
}

// move keeps the objects moving for one period, and samples the processes meanwhile.
func (s settings) move(ctx context.Context, cluster *systems.Orthant, points []workload.Point) (period, error) {
	var figures map[workload.Op]drive.Figure
	done := make(chan error)
	go func() {
		var err error
		figures, err = drive.RunCold(ctx, cluster, points, slices.Repeat([]workload.Op{workload.Move}, s.connections), s.period)
		done <- err
	}()
	gauges := sample(cluster)
	for {
		select {
		case err := <-done:
			return period{figures[workload.Move], gauges}, err
		case <-time.After(sampleInterval):
		}
		for i, now := range sample(cluster) {
			gauges[i] = gauges[i].with(now)
		}
	}
}

func sample(cluster *systems.Orthant) []gauge {
	var memory, disk []gauge
	for _, u := range cluster.Usage() {
		memory = append(memory, gauge{u.Name + " memory", u.Memory, u.Memory})
		if u.IsNode {
			disk = append(disk, gauge{u.Name + " disk", u.Disk, u.Disk})
		}
	}
	return append(memory, disk...)
}
