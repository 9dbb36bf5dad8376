// Command node, built as orthant-node, stores shard replicas.
package main

import (
	"context"
	"errors"
	"log/slog"

	"github.com/spf13/cobra"

	"github.com/orthant-db/orthant/internal/cli"
	"github.com/orthant-db/orthant/internal/server"
)

func init() { server.RelaxTimers() }

func main() { cli.Main(command()) }

func command() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "orthant-node --id NAME --data DIR",
		Short: "Store shard replicas of an Orthant cluster",
		Example: `  # A cluster of one node
  orthant-node --id n1 --data ./n1 --bootstrap-expect 1

  # One of three, started in any order
  orthant-node --id n1 --data /var/lib/orthant --bind 10.0.0.1 \
    --join 10.0.0.1,10.0.0.2,10.0.0.3 --bootstrap-expect 3 --cluster-secret-file secret`,
		Args: cli.Args(0, 0),
	}
	config := server.NodeConfig{CacheBytes: 1 << 30, DiskReserve: 512 << 20}
	flags := cmd.Flags()
	flags.StringVar(&config.ID, "id", "", "`name` of this node: unique in the cluster, and kept across restarts")
	flags.StringVar(&config.Data, "data", "", "`directory` to keep data in")
	flags.StringVar(&config.Zone, "zone", "", "`name` of this node's rack or availability zone")
	flags.IntVar(&config.BootstrapExpect, "bootstrap-expect", 0, "form a new cluster once this `number` of nodes have met")
	flags.DurationVar(&config.DeadAfter, "dead-after", server.DefaultDeadAfter, "replace the replicas of a node that has been down this `long`")
	cli.SizeFlag(cmd, &config.CacheBytes, "cache", "memory for pages of trees and ids")
	cli.SizeFlag(cmd, &config.MemoryBytes, "memory", "memory that the process may use, which sets its budget for requests (default twice --cache and 1GiB)")
	cli.NetworkFlags(cmd, &config.Network)
	cli.SizeFlag(cmd, &config.DiskReserve, "disk-reserve", "free disk space below which new objects are refused")
	logger := cli.LogFlag(cmd, slog.LevelInfo)

	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		switch {
		case config.ID == "":
			return errors.New("--id is missing: give this node a name that no other has")
		case config.Data == "":
			return errors.New("--data is missing: name a directory for this node's data")
		case config.DeadAfter <= 0:
			return errors.New("--dead-after must be positive, such as 5m")
		case config.BootstrapExpect < 0:
			return errors.New("--bootstrap-expect is negative: give the number of nodes that form the cluster")
		}
		config.Log = logger()
		go server.LimitHeap(cmd.Context(), config.CacheBytes, config.MemoryBytes)
		start := func(ctx context.Context) (*server.Node, error) { return server.StartLastingNode(ctx, config) }
		return cli.Serve(cmd.Context(), start, nil)
	}
	cmd.AddCommand(reinstateCommand())
	cmd.CompletionOptions.DisableDefaultCmd = true
	return cmd
}
