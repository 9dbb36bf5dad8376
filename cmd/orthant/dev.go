package main

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"

	"github.com/dustin/go-humanize/english"
	"github.com/spf13/cobra"

	"github.com/orthant-db/orthant/client"
	"github.com/orthant-db/orthant/internal/cli"
	"github.com/orthant-db/orthant/internal/cli/demo"
	"github.com/orthant-db/orthant/internal/server"
)

func init() {
	if len(os.Args) > 1 && os.Args[1] == "dev" { // the other commands are over too soon to gain
		server.RelaxTimers()
	}
}

func devCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "dev",
		Short: "Run a whole cluster in one process",
		Example: `  orthant dev --demo
  orthant dev --data ./data --nodes 1 --listen 127.0.0.1:8080`,
		Args: cli.Args(0, 0),
	}
	config := server.DevConfig{CacheBytes: 1 << 30, DiskReserve: 512 << 20}
	flags := cmd.Flags()
	flags.StringVar(&config.Listen, "listen", "127.0.0.1:7600", "`address` of the HTTP API")
	flags.StringVar(&config.Data, "data", "", "`directory` to keep data in (default: a temporary one, removed on exit)")
	flags.IntVar(&config.Nodes, "nodes", 3, "`number` of nodes")
	flags.Uint16Var(&config.ProfilePort, "pprof-port", 0, "loopback `port` for Go's profiles (default: none)")
	withDemo := flags.Bool("demo", false, "load a sample of world cities, and print queries to paste")
	cli.SizeFlag(cmd, &config.CacheBytes, "cache", "memory for each node's pages of trees and ids")
	cli.SizeFlag(cmd, &config.DiskReserve, "disk-reserve", "free disk space below which new objects are refused")
	cli.APIFlags(cmd, &config.API)
	cli.InsecureFlag(cmd, &config.Insecure)
	logger := cli.LogFlag(cmd, slog.LevelWarn)

	start := func(ctx context.Context) (*server.Dev, error) { return server.StartDev(ctx, config) }
	greet := func(ctx context.Context, dev *server.Dev) error {
		go server.LimitHeap(ctx, int64(config.Nodes)*config.CacheBytes, 0)
		out := cmd.OutOrStdout()
		fmt.Fprintf(out, "Orthant is ready at %s with %s. Ctrl-C stops it.\n", dev.URL(), english.Plural(config.Nodes, "node", ""))
		if config.Data == "" {
			fmt.Fprintln(out, "Its data goes when it stops: add --data DIR to keep it.")
		}
		if !*withDemo {
			return nil
		}
		fmt.Fprintln(out, "Loading the demo...")
		api, err := client.New([]string{dev.URL()}, client.Options{HTTPClient: dev.Inside})
		if err != nil {
			return err
		}
		defer api.Close()
		shards, err := demo.Load(ctx, api)
		if err != nil {
			return fmt.Errorf("cannot load the demo: %w", err)
		}
		router := demo.Router{URL: dev.URL(), NeedsToken: !config.Access.None(), Certificate: config.TLSCert}
		_, err = fmt.Fprint(out, "\n", demo.Guide(router, shards))
		return err
	}
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if config.Nodes < 1 {
			return errors.New("--nodes must be at least 1")
		}
		config.Log = logger()
		return cli.Serve(cmd.Context(), start, greet)
	}
	return cmd
}
