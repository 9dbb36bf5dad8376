// Package nodes holds `orthant node`.
package nodes

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"time"

	"github.com/spf13/cobra"
	"github.com/tidwall/gjson"

	"github.com/orthant-db/orthant/internal/cli"
	"github.com/orthant-db/orthant/internal/cli/remote"
	"github.com/orthant-db/orthant/internal/wait"
)

// Command returns `orthant node`.
func Command() *cobra.Command {
	drain := &cobra.Command{
		Use:     "drain NODE",
		Short:   "Move every replica off a node, and remove it",
		Long:    "Move every replica off a node, and remove it. The cluster carries on if this command is interrupted.",
		Example: "  orthant node drain n4",
		Args:    cli.Args(1, 1),
	}
	connect := cli.URLFlag(drain)
	drain.RunE = func(cmd *cobra.Command, args []string) error {
		client, err := connect()
		if err != nil {
			return err
		}
		if _, err := client.Call(cmd.Context(), http.MethodPost, "/v1/cluster/nodes/"+url.PathEscape(args[0])+"/drain", nil); err != nil {
			return err
		}
		return follow(cmd.Context(), client, args[0], cmd.OutOrStdout())
	}
	cmd := &cobra.Command{Use: "node", Short: "Change the cluster's nodes", Example: drain.Example}
	cmd.AddCommand(drain)
	return cmd
}

func follow(ctx context.Context, client *remote.Client, name string, out io.Writer) error {
	for shown := int64(-1); wait.For(ctx, 500*time.Millisecond); {
		answer, err := client.Call(ctx, http.MethodGet, "/v1/cluster", nil)
		if err != nil {
			return err
		}
		listed, replicas := false, int64(0)
		for _, node := range gjson.GetBytes(answer, "nodes").Array() {
			if node.Get("id").Str == name {
				listed, replicas = true, replicas+node.Get("replicas").Int()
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
