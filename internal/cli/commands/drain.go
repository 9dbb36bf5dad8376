package commands

import (
	"context"
	"fmt"
	"io"
	"time"

	"github.com/spf13/cobra"

	"github.com/orthant-db/orthant/client"
	"github.com/orthant-db/orthant/internal/base/wait"
	"github.com/orthant-db/orthant/internal/cli"
)

// Node returns `orthant node`.
func Node() *cobra.Command {
	drain := &cobra.Command{
		Use:     "drain NODE",
		Short:   "Move every replica off a node, and remove it",
		Long:    "Move every replica off a node, and remove it. The cluster carries on if this command is interrupted.",
		Example: "  orthant node drain n4",
		Args:    cli.Args(1, 1),
		ValidArgsFunction: func(cmd *cobra.Command, _ []string, _ string) ([]string, cobra.ShellCompDirective) {
			return cli.Complete(cmd, nodeNames)
		},
	}
	cli.Remote(drain, func(cmd *cobra.Command, api *client.Client, args []string) error {
		if err := api.Drain(cmd.Context(), args[0]); err != nil {
			return err
		}
		return followDrain(cmd.Context(), api, args[0], cmd.OutOrStdout())
	})
	cmd := &cobra.Command{Use: "node", Short: "Change the cluster's nodes", Example: drain.Example}
	cmd.AddCommand(drain)
	return cmd
}

func nodeNames(ctx context.Context, api *client.Client) (ids []string) {
	nodes, _ := api.Nodes(ctx)
	for _, node := range nodes {
		ids = append(ids, node.ID)
	}
	return ids
}

// followDrain prints how many replicas are left on a node, until the node is removed.
func followDrain(ctx context.Context, api *client.Client, name string, out io.Writer) error {
	shown := -1
	for wait.For(ctx, 500*time.Millisecond) {
		nodes, err := api.Nodes(ctx)
		if err != nil {
			return err
		}
		listed := false
		replicas := 0
		for _, node := range nodes {
			if node.ID == name {
				listed = true
				replicas += node.Replicas
			}
		}
		if !listed {
			_, err := fmt.Fprintf(out, "%s is removed: stop it and delete its data directory\n", name)
			return err
		}
		if replicas != shown {
			fmt.Fprintf(out, "replicas left on %s: %d\n", name, replicas)
			shown = replicas
		}
	}
	return ctx.Err()
}
