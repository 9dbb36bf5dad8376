// Command orthant is the command line of Orthant.
package main

import (
	"github.com/spf13/cobra"

	"github.com/orthant-db/orthant/internal/cli"
	"github.com/orthant-db/orthant/internal/cli/commands"
	"github.com/orthant-db/orthant/internal/cli/importer"
)

func main() {
	root := &cobra.Command{
		Use:   "orthant",
		Short: "Orthant is a distributed spatial index",
		Example: `  orthant dev --demo
  orthant import places places.csv
  orthant query places nearest --point 2.35,48.85
  orthant export places -o places.geojson
  orthant status`,
	}
	root.AddCommand(
		devCommand(),
		importer.Command(),
		commands.Export(),
		commands.Query(),
		commands.Status(),
		commands.Check(),
		commands.Node(),
		commands.Backup(),
		commands.Restore(),
		commands.Salvage(),
		commands.Selftest(),
	)
	cli.Main(root)
}
