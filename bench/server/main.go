// Server measures Orthant beside PostGIS, Redis, Tile38 and etcd, and prints the figures as Markdown.
// Run it on Linux from the bench directory: go run ./server -help.
package main

import (
	"context"
	"io"
	"os"

	"github.com/orthant-db/orthant/bench/internal/process"
	"github.com/orthant-db/orthant/bench/internal/systems"
	"github.com/orthant-db/orthant/bench/internal/workload"
)

// The systems, by their names in -systems.
const (
	oneNode    = "one"
	threeNodes = "three"
	postGIS    = "postgis"
	redis      = "redis"
	tile38     = "tile38"
	etcd       = "etcd"
	floor      = "floor"
	// These are oneNode and threeNodes with the programs of -baseline.
	oneBaseline   = "one-baseline"
	threeBaseline = "three-baseline"
)

// A bench is what the measurements of a run share.
type bench struct {
	settings
	cities             []workload.Point
	programs, baseline systems.Programs
}

func main() { process.Main(run) }

func run(ctx context.Context, args []string, out io.Writer) error {
	s, err := parseSettings(args)
	if err != nil {
		return err
	}
	b := &bench{settings: s}
	if b.cities, err = workload.ReadCities(b.citiesPath); err != nil {
		return err
	}
	if b.baselinePath != "" {
		if b.baseline, err = systems.Find(b.baselinePath); err != nil {
			return err
		}
	}
	if b.needsPrograms() {
		programs, remove, err := systems.FindOrBuild(ctx, b.programsPath)
		if err != nil {
			return err
		}
		defer remove()
		b.programs = programs
	}
	// What was measured before a failure is still worth printing.
	all, err := b.compare(ctx)
	b.print(out, all)
	if err != nil || b.chartPath == "" {
		return err
	}
	return os.WriteFile(b.chartPath, b.chart(all), 0o644)
}

func (b *bench) start(ctx context.Context, name string) (systems.System, error) {
	var orthant *systems.Orthant
	var err error
	switch {
	case name == postGIS:
		return systems.StartPostGIS(ctx)
	case name == redis:
		return systems.StartRedis(ctx)
	case name == tile38:
		return systems.Tile38(b.tile38Address), nil
	case name == etcd:
		return systems.StartEtcd(ctx)
	case name == floor:
		return systems.StartFloor(ctx)
	case name == oneBaseline:
		orthant, err = b.baseline.StartDev(ctx)
	case name == threeBaseline:
		orthant, err = b.baseline.StartCluster(ctx, 3, "1GiB")
	case name == threeNodes:
		orthant, err = b.programs.StartCluster(ctx, 3, "1GiB")
	case b.orthantAddress != "":
		orthant = systems.ConnectOrthant(b.orthantAddress)
	default:
		orthant, err = b.programs.StartDev(ctx)
	}
	if err != nil {
		return nil, err
	}
	orthant.ShardObjects = b.shardObjects
	orthant.Hurried = b.hurry
	return orthant, nil
}
