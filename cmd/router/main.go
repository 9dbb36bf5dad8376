// Command router, built as orthant-router, serves the HTTP API.
package main

import (
	"context"
	"errors"
	"log/slog"
	"runtime"

	"github.com/spf13/cobra"

	"github.com/orthant-db/orthant/internal/cli"
	"github.com/orthant-db/orthant/internal/router"
	"github.com/orthant-db/orthant/internal/server"
)

func init() { server.RelaxTimers() }

func main() {
	// A router keeps a few megabytes, so under load it would collect garbage a hundred times a second.
	// Memory that is never touched raises the collector's goal, and is not resident.
	defer runtime.KeepAlive(make([]byte, 32<<20))
	cli.Main(command())
}

func command() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "orthant-router --join HOST[:PORT],...",
		Short: "Serve the HTTP API of an Orthant cluster",
		Example: `  # On a machine of its own
  orthant-router --bind 10.0.0.4 --join 10.0.0.1,10.0.0.2,10.0.0.3 \
    --cluster-secret-file secret --token-file token --tls-cert api.crt --tls-key api.key

  # Beside a node that has the default ports
  orthant-router --join 127.0.0.1 --http-port 7700 --gossip-port 7702`,
		Args: cli.Args(0, 0),
	}
	config := server.RouterConfig{MemoryBytes: router.DefaultMemory}
	cli.NetworkFlags(cmd, &config.Network)
	cli.APIFlags(cmd, &config.API)
	cli.SizeFlag(cmd, &config.MemoryBytes, "memory", "memory that the process may use; requests that do not fit wait, and then get 429")
	cmd.Flags().DurationVar(&config.ShutdownDelay, "shutdown-delay", 0, "after SIGTERM, serve on this `long` while /readyz fails")
	logger := cli.LogFlag(cmd, slog.LevelInfo)

	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if len(config.Join) == 0 {
			return errors.New("--join is missing: give the gossip address of at least one node")
		}
		config.Log = logger()
		server.LimitRouterHeap(config.MemoryBytes)
		return cli.Serve(cmd.Context(), func(context.Context) (*server.Router, error) { return server.StartRouter(config) }, nil)
	}
	return cmd
}
