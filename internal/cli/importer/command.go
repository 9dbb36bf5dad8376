// Package importer is the command `orthant import`.
package importer

import (
	"math"

	"github.com/spf13/cobra"

	"github.com/orthant-db/orthant/client"
	"github.com/orthant-db/orthant/internal/cli"
	"github.com/orthant-db/orthant/internal/model/schema"
)

// Command returns `orthant import`.
func Command() *cobra.Command {
	var j job
	cmd := &cobra.Command{
		Use:   "import COLLECTION FILE...",
		Short: "Load CSV, NDJSON or GeoJSON files into a collection",
		Long: `Load CSV, TSV, NDJSON or GeoJSON files, gzipped or not, into a collection. The file - is standard input.

The format, encoding, delimiter and columns are worked out from each file, and flags override them.
A missing collection is created to fit. Good rows are written even when others are rejected; the
exit status is then 1.`,
		Example: `  orthant import cities cities.csv.gz
  orthant import shops shops.csv --id-column code --lon-column X --lat-column Y
  orthant import flights flights.csv --dimensions delay,distance,minute
  curl -s https://example.org/parks.geojson | orthant import parks -`,
		Args:              cli.Args(2, math.MaxInt),
		ValidArgsFunction: cli.CompleteArgs(),
	}
	flags := cmd.Flags()
	flags.SortFlags = false
	format := flags.String("format", "", "`name`: csv, ndjson or geojson")
	flags.StringVar(&j.opts.Encoding, "encoding", "", "`name` of the encoding, such as windows-1251")
	flags.StringVar(&j.opts.Delimiter, "delimiter", "", "`character` between cells, or tab")
	flags.StringVar(&j.opts.Decimal, "decimal", "", "decimal `mark`: point or comma")
	flags.StringVar(&j.opts.IDColumn, "id-column", "", "`name` of the column or property that holds ids")
	flags.StringVar(&j.opts.IDPrefix, "id-prefix", "", "give a row without an id this `text` and its number, which stay the same if the file is edited")
	flags.StringVar(&j.opts.LonColumn, "lon-column", "", "`name` of the column of longitudes")
	flags.StringVar(&j.opts.LatColumn, "lat-column", "", "`name` of the column of latitudes")
	flags.StringVar(&j.opts.WKTColumn, "wkt-column", "", "`name` of the column of WKT geometries")
	flags.StringSliceVar(&j.opts.TextColumns, "text-columns", nil, "`names` of columns that are text although they hold only numbers")
	flags.StringVar(&j.asked.Space, "space", "", "`space` of a new collection: geo or cartesian")
	flags.StringSliceVar(&j.asked.Dimensions, "dimensions", nil, "`names` of a new collection's dimensions")
	flags.StringSliceVar(&j.asked.Measures, "measures", nil, "`names` of properties to rank and aggregate by in a new collection, or \"\" (default: the first 8 numeric ones)")
	flags.StringVar(&j.asked.Index, "index", "", "tree `variant` of a new collection")
	flags.IntVar(&j.asked.ShardObjects, "shard-objects", 0, "`number` of objects above which a shard of a new collection splits")
	asJSON := flags.Bool("json", false, "print the counts and bad rows as JSON, for scripts")
	cli.CompleteFlag(cmd, "format", "csv", "ndjson", "geojson")
	cli.CompleteFlag(cmd, "decimal", "point", "comma")
	cli.CompleteFlag(cmd, "space", schema.Geo, schema.Cartesian)

	cli.Remote(cmd, func(cmd *cobra.Command, api *client.Client, args []string) error {
		j.name = args[0]
		j.collection = api.Collection(args[0])
		j.stdout, j.stderr = cmd.OutOrStdout(), cmd.ErrOrStderr()
		if err := schema.CheckName(j.name); err != nil {
			return err
		}
		if err := j.opts.Check(); err != nil {
			return err
		}
		files, err := listFiles(args[1:], *format, j.opts, cmd.InOrStdin())
		defer closeAll(files)
		if err != nil {
			return err
		}
		if *asJSON {
			return j.runAsJSON(cmd.Context(), files)
		}
		return j.run(cmd.Context(), files)
	})
	return cmd
}
