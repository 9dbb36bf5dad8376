package commands

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/orthant-db/orthant/client"
	"github.com/orthant-db/orthant/internal/base/wait"
	"github.com/orthant-db/orthant/internal/cli"
)

const selftestObjects = 50

// Selftest returns `orthant selftest`.
func Selftest() *cobra.Command {
	cmd := &cobra.Command{
		Use:         "selftest",
		Short:       "Write to a scratch collection, query it, and drop it",
		Example:     "  orthant selftest --url https://orthant.example.org --token-file admin-token",
		Args:        cli.Args(0, 0),
		Annotations: map[string]string{cli.AdminOnly: ""},
	}
	limit := cmd.Flags().Duration("wait", 0, "give a cluster that is starting this `long` to answer")
	cli.Remote(cmd, func(cmd *cobra.Command, api *client.Client, _ []string) error {
		if err := awaitCluster(cmd.Context(), api, *limit); err != nil {
			return err
		}
		scratch := api.Collection("selftest-" + strings.ToLower(rand.Text()[:8]))
		err := writeAndQuery(cmd.Context(), scratch)
		// Even a creation that failed may have happened.
		if dropped := scratch.Drop(cmd.Context()); !errors.Is(dropped, client.ErrNoCollection) {
			err = errors.Join(err, dropped)
		}
		if err == nil {
			fmt.Fprintf(cmd.OutOrStdout(), "wrote %d objects, found them by a query, and dropped them\n", selftestObjects)
		}
		return err
	})
	return cmd
}

func awaitCluster(ctx context.Context, api *client.Client, limit time.Duration) error {
	unavailable := func(err error) bool { return errors.Is(err, client.ErrUnavailable) }
	return wait.Retry(ctx, limit, unavailable, func() error {
		_, err := api.Collections(ctx)
		return err
	})
}

// writeAndQuery writes points along the equator, so their order by distance from the first is known.
func writeAndQuery(ctx context.Context, scratch *client.Collection) error {
	if _, err := scratch.Create(ctx, client.Definition{}); err != nil {
		return fmt.Errorf("creating a collection: %w", err)
	}
	var written, found []string
	for i := range selftestObjects {
		written = append(written, strconv.Itoa(i))
		if _, err := scratch.Put(ctx, client.Object{ID: written[i], Point: []float64{float64(i), 0}}); err != nil {
			return fmt.Errorf("writing: %w", err)
		}
	}
	answer, err := scratch.Query(ctx, client.Nearest{Point: []float64{0, 0}, K: 2 * selftestObjects})
	if err != nil {
		return fmt.Errorf("querying: %w", err)
	}
	for _, result := range answer.Results {
		found = append(found, result.ID)
	}
	if !slices.Equal(found, written) {
		return fmt.Errorf("a query found %v, and should have found %v", found, written)
	}
	return nil
}
