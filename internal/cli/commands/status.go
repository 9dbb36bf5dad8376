package commands

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"
	"github.com/tidwall/gjson"

	"github.com/orthant-db/orthant/client"
	"github.com/orthant-db/orthant/internal/cli"
	"github.com/orthant-db/orthant/internal/model/schema"
)

// Status returns `orthant status`.
func Status() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "status [COLLECTION]",
		Short: "Show the nodes and collections, or the shards of one collection",
		Example: `  orthant status
  orthant status cities
  orthant status --url https://router.example:7600 --token-file token.txt --json`,
		Args:              cli.Args(0, 1),
		ValidArgsFunction: cli.CompleteArgs(),
	}
	asJSON := jsonFlag(cmd)
	cli.Remote(cmd, func(cmd *cobra.Command, api *client.Client, args []string) error {
		s := status{api: api, out: cmd.OutOrStdout(), asJSON: *asJSON}
		if len(args) == 1 {
			return s.shards(cmd.Context(), args[0])
		}
		return s.cluster(cmd.Context())
	})
	return cmd
}

type status struct {
	api    *client.Client
	out    io.Writer
	asJSON bool
}

// inJSON returns one of the client's answers in the form that tables are made from.
func inJSON[T any](answer T) gjson.Result {
	text, _ := json.Marshal(answer) // it was read from JSON
	return gjson.ParseBytes(text)
}

func (s status) cluster(ctx context.Context) error {
	cluster, err := s.api.Status(ctx)
	if err != nil {
		return err
	}
	if len(cluster.Nodes) == 0 {
		return errors.New("the answer lists no nodes: check that --url names a router")
	}
	collections, err := s.api.Collections(ctx)
	if s.asJSON {
		if err != nil {
			return err
		}
		all := struct {
			client.Status
			Collections json.RawMessage `json:"collections"`
		}{cluster, json.RawMessage(inJSON(collections).Raw)}
		return printJSON(s.out, []byte(inJSON(all).Raw))
	}

	// When the collections cannot be counted, the nodes show why.
	t := tabulate(inJSON(cluster.Nodes).Array(), "id", "state", "zone", "replicas", "leaders")
	t[0][0] = "node"
	if err := errors.Join(t.print(s.out), s.format(cluster), err); err != nil {
		return err
	}
	if len(collections) == 0 {
		_, err := fmt.Fprintln(s.out, "\nno collections yet: `orthant import` creates one")
		return err
	}
	fmt.Fprintln(s.out)
	t = tabulate(inJSON(collections).Array(), "name", "objects", "space", "dimensions", "measures", "index", "replicas")
	t[0][0] = "collection"
	return t.print(s.out)
}

// format prints the cluster's format, and the nodes that the operator has yet to upgrade.
func (s status) format(cluster client.Status) error {
	if cluster.Format == 0 {
		return nil
	}
	text := fmt.Sprintf("\nformat %d", cluster.Format)
	if len(cluster.HeldBackBy) > 0 {
		text += ", held back by nodes that are down or run an older release: " + strings.Join(cluster.HeldBackBy, ", ")
	}
	if len(cluster.Refused) > 0 {
		text += "\nrefused until they are upgraded to a release that reads this format: " + strings.Join(cluster.Refused, ", ")
	}
	_, err := fmt.Fprintln(s.out, text)
	return err
}

func (s status) shards(ctx context.Context, collection string) error {
	if err := schema.CheckName(collection); err != nil {
		return err
	}
	listed, err := s.api.Collection(collection).Shards(ctx)
	if err != nil {
		return err
	}
	shards := inJSON(listed)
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
