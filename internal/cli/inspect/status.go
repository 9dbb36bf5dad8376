package inspect

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"

	"github.com/spf13/cobra"
	"github.com/tidwall/gjson"

	"github.com/orthant-db/orthant/internal/cli"
	"github.com/orthant-db/orthant/internal/cli/remote"
	"github.com/orthant-db/orthant/internal/schema"
)

// StatusCommand returns `orthant status`.
func StatusCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "status [COLLECTION]",
		Short: "Show the nodes and collections, or the shards of one collection",
		Example: `  orthant status
  orthant status cities
  orthant status --url http://router.example:7600 --json`,
		Args: cli.Args(0, 1),
	}
	connect := cli.URLFlag(cmd)
	asJSON := jsonFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		client, err := connect()
		if err != nil {
			return err
		}
		s := status{client: client, out: cmd.OutOrStdout(), asJSON: *asJSON}
		if len(args) == 1 {
			return s.shards(cmd.Context(), args[0])
		}
		return s.cluster(cmd.Context())
	}
	return cmd
}

type status struct {
	client *remote.Client
	out    io.Writer
	asJSON bool
}

// list returns the array that a route answers with under the given field.
func (s status) list(ctx context.Context, path, field string) (gjson.Result, error) {
	answer, err := s.client.Call(ctx, http.MethodGet, path, nil)
	list := gjson.GetBytes(answer, field)
	if err == nil && !list.Exists() {
		err = fmt.Errorf("%s lists no %s: check that --url names a router", path, field)
	}
	return list, err
}

func (s status) cluster(ctx context.Context) error {
	nodes, err := s.list(ctx, "/v1/cluster", "nodes")
	if err != nil {
		return err
	}
	collections, err := s.list(ctx, "/v1/collections", "collections")
	if s.asJSON {
		if err != nil {
			return err
		}
		return printJSON(s.out, fmt.Appendf(nil, `{"nodes":%s,"collections":%s}`, nodes.Raw, collections.Raw))
	}

	// When the collections cannot be counted, the nodes show why.
	t := tabulate(nodes.Array(), "id", "state", "zone", "replicas", "leaders")
	t[0][0] = "node"
	if err := errors.Join(t.print(s.out), err); err != nil {
		return err
	}
	if len(collections.Array()) == 0 {
		_, err := fmt.Fprintln(s.out, "\nno collections yet: `orthant import` creates one")
		return err
	}
	fmt.Fprintln(s.out)
	t = tabulate(collections.Array(), "name", "objects", "space", "dimensions", "measures", "index", "replicas")
	t[0][0] = "collection"
	return t.print(s.out)
}

func (s status) shards(ctx context.Context, collection string) error {
	if err := schema.CheckName(collection); err != nil {
		return err
	}
	shards, err := s.list(ctx, remote.Path(collection)+"/shards", "shards")
	if err != nil {
		return err
	}
	if s.asJSON {
		return printJSON(s.out, fmt.Appendf(nil, `{"shards":%s}`, shards.Raw))
	}
	t := tabulate(shards.Array(), "id", "objects", "leader", "replicas")
	t[0][0] = "shard"
	t[0] = append(t[0], "region", "mbr")
	for i, shard := range shards.Array() {
		t[i+1] = append(t[i+1], showBox(shard.Get("region")), showBox(shard.Get("mbr")))
	}
	return t.print(s.out)
}
