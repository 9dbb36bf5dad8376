// Package importer is the command `orthant import`.
package importer

import (
	"context"
	"fmt"
	"io"
	"math"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"

	"github.com/orthant-db/orthant/client"
	"github.com/orthant-db/orthant/internal/cli"
	"github.com/orthant-db/orthant/internal/schema"
)

// shownErrors is how many bad rows of a file are listed.
const shownErrors = 10

// Command returns `orthant import`.
func Command() *cobra.Command {
	var (
		job    job
		format string
	)
	cmd := &cobra.Command{
		Use:   "import COLLECTION FILE...",
		Short: "Load CSV, NDJSON or GeoJSON files into a collection",
		Long: `Load CSV, NDJSON or GeoJSON files, gzipped or not, into a collection. The file - is standard input.

A missing collection is created as the flags say, or as geo if the first file is GeoJSON or has
lon and lat columns. Good rows are written even when others are rejected; the exit status is then 1.`,
		Example: `  orthant import cities cities.csv.gz --measures population
  orthant import flights flights.csv --dimensions delay,distance,minute
  cat places.ndjson | orthant import places - --format ndjson --space geo`,
		Args: cli.Args(2, math.MaxInt),
	}
	flags := cmd.Flags()
	flags.StringVar(&format, "format", "", "csv, ndjson or geojson (default: by each file's extension)")
	flags.StringVar(&job.asked.Space, "space", "", "space of a new collection: geo or cartesian")
	flags.StringSliceVar(&job.asked.Dimensions, "dimensions", nil, "names of a new collection's dimensions")
	flags.StringSliceVar(&job.asked.Measures, "measures", nil, "numeric properties to rank and aggregate by in a new collection")
	flags.StringVar(&job.asked.Index, "index", "", "tree variant of a new collection")
	flags.IntVar(&job.asked.ShardObjects, "shard-objects", 0, "objects above which a shard of a new collection splits")

	cli.Remote(cmd, func(cmd *cobra.Command, api *client.Client, args []string) error {
		job.collection = args[0]
		job.stdin, job.stdout, job.stderr = cmd.InOrStdin(), cmd.OutOrStdout(), cmd.ErrOrStderr()
		if err := schema.CheckName(job.collection); err != nil {
			return err
		}
		job.client = api.Collection(job.collection)
		files, err := listFiles(args[1:], format)
		if err != nil {
			return err
		}
		return job.run(cmd.Context(), files)
	})
	return cmd
}

// A job is one run of the command.
type job struct {
	client         *client.Collection
	collection     string
	asked          client.Definition // by the flags
	stdin          io.Reader
	stdout, stderr io.Writer

	written, rejected int64
}

func (j *job) run(ctx context.Context, files []file) error {
	for i, f := range files {
		if err := j.load(ctx, f, i == 0); err != nil {
			return err
		}
	}
	if len(files) > 1 {
		j.count("total", j.written, j.rejected)
	}
	if j.rejected > 0 {
		return fmt.Errorf("%s of %s rows rejected: correct them and import again, which replaces objects by id",
			humanize.Comma(j.rejected), humanize.Comma(j.written+j.rejected))
	}
	return nil
}

func (j *job) load(ctx context.Context, f file, first bool) error {
	in, err := f.open(j.stdin)
	if err != nil {
		return err
	}
	defer in.Close()
	if first {
		if err := j.ensureCollection(ctx, in); err != nil {
			return err
		}
	}

	body, clearBar := withProgress(in, j.stderr)
	report, err := j.client.Load(ctx, client.File{Body: body, ContentType: f.format.ContentType(), Gzipped: in.gzipped})
	clearBar()
	j.written += report.Written
	j.rejected += report.Rejected

	if err == nil || report.Written+report.Rejected > 0 {
		j.count(f.name(), report.Written, report.Rejected)
	}
	shown := report.Errors[:min(len(report.Errors), shownErrors)]
	for _, row := range shown {
		fmt.Fprintf(j.stderr, "%s:%d: %s\n", f.name(), row.Line, cli.OneLine(row.Message))
	}
	if more := report.Rejected - int64(len(shown)); more > 0 {
		fmt.Fprintf(j.stderr, "%s: and %s more\n", f.name(), humanize.Comma(more))
	}
	if err != nil {
		return fmt.Errorf("%s: %w", f.name(), err)
	}
	return nil
}

func (j *job) count(what string, written, rejected int64) {
	fmt.Fprintf(j.stdout, "%s: %s written, %s rejected\n", what, humanize.Comma(written), humanize.Comma(rejected))
}
