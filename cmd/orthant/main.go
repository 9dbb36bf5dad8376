// Command orthant is the command line of Orthant.
package main

import (
	"github.com/spf13/cobra"

	"github.com/orthant-db/orthant/internal/cli"
	"github.com/orthant-db/orthant/internal/cli/backups"
	"github.com/orthant-db/orthant/internal/cli/exporter"
	"github.com/orthant-db/orthant/internal/cli/importer"
	"github.com/orthant-db/orthant/internal/cli/inspect"
	"github.com/orthant-db/orthant/internal/cli/nodes"
	"github.com/orthant-db/orthant/internal/cli/selftest"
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
	root.AddCommand(devCommand(), importer.Command(), exporter.Command(), inspect.QueryCommand(), inspect.StatusCommand(), inspect.CheckCommand(), nodes.Command())
	root.AddCommand(backups.BackupCommand(), backups.RestoreCommand(), selftest.Command())
	cli.Main(root)
}
