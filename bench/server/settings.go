package main

import (
	"errors"
	"flag"
	"fmt"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/orthant-db/orthant/bench/internal/systems"
	"github.com/orthant-db/orthant/bench/internal/workload"
)

// settings are the command's flags, which describe them.
type settings struct {
	systems                       []string
	ops                           []workload.Op
	points, connections, rounds   int
	samples, shardObjects         int
	duration                      time.Duration
	citiesPath, chartPath         string
	orthantAddress, tile38Address string
	programsPath, baselinePath    string
	loaded, hurry                 bool
}

func parseSettings(args []string) (settings, error) {
	var s settings
	flags := flag.NewFlagSet("server", flag.ContinueOnError)
	names := flags.String("systems", "one,three,postgis,redis,etcd,floor",
		"which to measure: one is orthant dev --nodes 1, three is three node processes and a router, floor is a server that only syncs")
	ops := flags.String("ops", "load,nearest,box,count,top,skyline,move,move1,move256,mixed,batch",
		"what to measure; move1 and move256 are move on that many connections, and mixed is nearest while objects move")
	seconds := flags.Float64("seconds", 2, "length of each measurement")
	address := flags.String("url", "", "`URL` of a running Orthant to use as \"one\"; its collection \"bench\" is replaced")
	flags.BoolVar(&s.loaded, "loaded", false, "with -url: keep the collection that an earlier run with as many -points left, and check no answers")
	flags.IntVar(&s.points, "points", 1_000_000, "objects to load")
	flags.IntVar(&s.connections, "connections", 16, "requests under way at once")
	flags.IntVar(&s.rounds, "rounds", 3, "turns of each system, of which the median is reported")
	flags.IntVar(&s.samples, "samples", 8, "places at which each system's answers are checked")
	flags.IntVar(&s.shardObjects, "shard-objects", 0, "the collection's shard_objects (default: Orthant's)")
	flags.StringVar(&s.tile38Address, "tile38", "", "`HOST:PORT` of a running Tile38 to include; its collection \"bench\" is replaced and dropped")
	flags.StringVar(&s.chartPath, "chart", "", "SVG `file` to draw the rates in")
	flags.BoolVar(&s.hurry, "hurry", false, "do not wait for the checkpoints that follow Orthant's load, which may then halve a figure")
	flags.StringVar(&s.baselinePath, "baseline", "", "`directory` with another orthant, node and router, to measure beside one and three")
	systems.ProgramsFlag(flags, &s.programsPath)
	workload.CitiesFlag(flags, &s.citiesPath)
	if err := flags.Parse(args); err != nil {
		return s, err
	}
	s.duration = time.Duration(*seconds * float64(time.Second))
	var err error
	if s.systems, err = choose("-systems", *names, []string{oneNode, threeNodes, postGIS, redis, tile38, etcd, floor}); err != nil {
		return s, err
	}
	if s.ops, err = choose("-ops", *ops, append([]workload.Op{load}, operations...)); err != nil {
		return s, err
	}
	if s.baselinePath != "" {
		s.systems = withBaselines(s.systems)
	}
	if *address != "" {
		u, err := url.Parse(*address)
		if err != nil || u.Scheme != "http" || u.Port() == "" {
			return s, errors.New("-url must be like http://127.0.0.1:7600")
		}
		s.orthantAddress = u.Host
	}
	if s.tile38Address != "" && !slices.Contains(s.systems, tile38) {
		s.systems = append(s.systems, tile38)
	}
	switch {
	case s.tile38Address == "" && slices.Contains(s.systems, tile38):
		return s, errors.New("-systems tile38 needs -tile38")
	case flags.NArg() > 0:
		return s, fmt.Errorf("unexpected argument %q", flags.Arg(0))
	case s.loaded && s.orthantAddress == "":
		return s, errors.New("-loaded needs -url")
	case s.connections < 1 || s.rounds < 1 || s.duration <= 0 || s.samples < 0:
		return s, errors.New("-connections, -rounds and -seconds must be positive, and -samples not negative")
	case s.points <= s.connections:
		return s, errors.New("-points must be more than -connections")
	case slices.Contains(s.ops, move256) && s.points <= fixedConnections[move256]:
		return s, errors.New("-points must be more than the connections of move256")
	}
	return s, nil
}

// withBaselines puts after each of Orthant's setups the same with the other programs.
func withBaselines(names []string) []string {
	var all []string
	for _, name := range names {
		all = append(all, name)
		switch name {
		case oneNode:
			all = append(all, oneBaseline)
		case threeNodes:
			all = append(all, threeBaseline)
		}
	}
	return all
}

// choose splits a list at its commas, and refuses what is not known.
func choose[Name ~string](flagName, list string, known []Name) ([]Name, error) {
	var chosen []Name
	for word := range strings.SplitSeq(list, ",") {
		if !slices.Contains(known, Name(word)) {
			return nil, fmt.Errorf("%s: %q is not one of %v", flagName, word, known)
		}
		if !slices.Contains(chosen, Name(word)) {
			chosen = append(chosen, Name(word))
		}
	}
	return chosen, nil
}

func (s settings) needsPrograms() bool {
	return slices.Contains(s.systems, threeNodes) || slices.Contains(s.systems, oneNode) && s.orthantAddress == ""
}
