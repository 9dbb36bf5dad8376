package commands

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/spf13/cobra"
	"github.com/tidwall/gjson"

	"github.com/orthant-db/orthant/client"
	"github.com/orthant-db/orthant/internal/base/wait"
	"github.com/orthant-db/orthant/internal/cli"
	"github.com/orthant-db/orthant/internal/model/schema"
)

const (
	// statusTimeout leaves the program time to start and to print within 3 seconds.
	statusTimeout = 2700 * time.Millisecond
	// statusRetryLimit is how long a router that is starting gets to find its cluster.
	statusRetryLimit = 500 * time.Millisecond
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
	timeout := cmd.Flags().Duration("timeout", statusTimeout, "how long to wait before showing what is known; with a COLLECTION, only if given")
	cli.RemoteEach(cmd, func(cmd *cobra.Command, routers []*client.Client, args []string) error {
		if *timeout <= 0 {
			return fmt.Errorf("--timeout %v: give a time above 0, such as 10s", *timeout)
		}
		if len(args) == 1 {
			if err := schema.CheckName(args[0]); err != nil {
				return err
			}
		}
		s := status{out: cmd.OutOrStdout(), asJSON: *asJSON, timeout: *timeout}
		if len(args) == 1 && !cmd.Flags().Changed("timeout") { // a list of shards is all or nothing, so it waits through a failover
			return cli.WithClient(cmd, func(api *client.Client) error {
				s.api = api
				return s.shards(cmd.Context(), args[0])
			})
		}
		ctx, cancel := context.WithTimeout(cmd.Context(), *timeout)
		defer cancel()
		if err := s.askRouters(ctx, routers); err != nil {
			return err
		}
		if len(args) == 1 {
			return s.shards(ctx, args[0])
		}
		return s.overview(ctx)
	})
	return cmd
}

type status struct {
	out     io.Writer
	asJSON  bool
	timeout time.Duration

	// api is the router that answered first, and cluster is what it said.
	api     *client.Client
	cluster client.Status
}

// askRouters asks all the routers at once, since any of them may hang, and keeps the first answer.
func (s *status) askRouters(ctx context.Context, routers []*client.Client) error {
	type answer struct {
		api     *client.Client
		cluster client.Status
		err     error
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	answers := make(chan answer, len(routers))
	for _, api := range routers {
		go func() {
			cluster, err := askRouter(ctx, api)
			answers <- answer{api, cluster, err}
		}()
	}
	var failure error
	for range routers {
		a := <-answers
		if a.err == nil {
			s.api, s.cluster = a.api, a.cluster
			return nil
		}
		if failure == nil || isRefusal(a.err) {
			failure = a.err
		}
	}
	return failure
}

// isRefusal reports whether an error is a router's own, which says more than a failure to reach one.
func isRefusal(err error) bool {
	e, ok := errors.AsType[*client.Error](err)
	return ok && e.Status != 0
}

func askRouter(ctx context.Context, api *client.Client) (cluster client.Status, err error) {
	unavailable := func(err error) bool { return errors.Is(err, client.ErrUnavailable) }
	err = wait.Retry(ctx, statusRetryLimit, unavailable, func() (err error) {
		cluster, err = api.Status(ctx)
		return err
	})
	if err == nil && len(cluster.Nodes) == 0 {
		err = errors.New("the answer lists no nodes: check that --url names a router")
	}
	return cluster, err
}

// inJSON returns one of the client's answers in the form that tables are made from.
func inJSON[T any](answer T) gjson.Result {
	text, _ := json.Marshal(answer) // it was read from JSON
	return gjson.ParseBytes(text)
}

var (
	errNoMajority = errors.New("some groups have no majority: bring their nodes back")
	errNotCounted = errors.New("the collections were not counted: try again, or give a longer --timeout")
)

// overview prints the nodes and what is wrong, and then the collections if they can be counted in time.
func (s *status) overview(ctx context.Context) error {
	collections, counted, failure := s.countCollections(ctx)
	if s.cluster.NoMajority != nil && failure == nil {
		failure = errNoMajority
	}
	if s.asJSON {
		if !counted && failure == nil { // scripts take exit status 0 to mean that there is a list
			failure = errNotCounted
		}
		all := struct {
			client.Status
			Collections json.RawMessage `json:"collections"`
		}{s.cluster, json.RawMessage(inJSON(collections).Raw)}
		return errors.Join(printJSON(s.out, []byte(inJSON(all).Raw)), failure)
	}

	t := tabulate(inJSON(s.cluster.Nodes).Array(), "id", "state", "zone", "replicas", "leaders")
	t[0][0] = "node"
	err := errors.Join(
		t.print(s.out),
		printParagraph(s.out, nodeTroubles(s.cluster.Nodes)),
		printParagraph(s.out, outageLines(s.cluster.NoMajority)),
		printParagraph(s.out, formatLines(s.cluster)),
		printParagraph(s.out, unknownLines(s.cluster.Unknown)),
		failure,
	)
	if err != nil || !counted {
		return err
	}
	if len(collections) == 0 {
		return printParagraph(s.out, []string{"no collections yet: `orthant import` creates one"})
	}
	fmt.Fprintln(s.out)
	t = tabulate(inJSON(collections).Array(), "name", "objects", "space", "dimensions", "measures", "index", "replicas")
	t[0][0] = "collection"
	return t.print(s.out)
}

// readsFail reports whether it is no use to ask the groups that lack a majority. With stalled disks, they
// may still be able to read.
func (s *status) readsFail() bool {
	stalled := slices.ContainsFunc(s.cluster.Nodes, func(n client.Node) bool { return n.DiskStalled })
	return s.cluster.NoMajority != nil && !stalled
}

// countCollections returns the collections, or adds them to what is unknown. Running out of time is no error here,
// since a failover alone can take that long.
func (s *status) countCollections(ctx context.Context) (collections []client.Info, counted bool, err error) {
	if s.readsFail() {
		s.cluster.Unknown = append(s.cluster.Unknown, "the collections, which cannot be counted without a majority")
		return nil, false, nil
	}
	collections, err = s.api.Collections(ctx)
	if errors.Is(err, context.DeadlineExceeded) {
		s.cluster.Unknown = append(s.cluster.Unknown, fmt.Sprintf("the collections, which were not counted within --timeout %v", s.timeout))
		return nil, false, nil
	}
	return collections, err == nil, err
}

func (s *status) shards(ctx context.Context, collection string) error {
	if s.readsFail() {
		outage := s.cluster.NoMajority
		i := slices.IndexFunc(outage.Collections, func(c client.CollectionOutage) bool { return c.Name == collection })
		if i >= 0 && len(outage.Collections[i].Shards) > 0 {
			return fmt.Errorf("%s cannot be listed, because it has no majority in %s; `orthant status` shows the nodes",
				collection, describeGroups("shard", outage.Collections[i].Shards))
		}
	}
	listed, err := s.api.Collection(collection).Shards(ctx)
	if errors.Is(err, context.DeadlineExceeded) && ctx.Err() != nil {
		return fmt.Errorf("the shards of %s did not all answer within --timeout %v; `orthant status` shows the nodes", collection, s.timeout)
	}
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
