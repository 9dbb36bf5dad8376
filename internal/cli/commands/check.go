package commands

import (
	"errors"
	"fmt"
	"io"
	"math"

	"github.com/dustin/go-humanize/english"
	"github.com/spf13/cobra"

	"github.com/orthant-db/orthant/client"
	"github.com/orthant-db/orthant/internal/cli"
)

// Check returns `orthant check`.
func Check() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "check [COLLECTION...]",
		Short: "Verify the stored data of a running cluster",
		Long: `Verify the stored data of the named collections, or of all, while the cluster serves.
It reads every replica, which may take minutes. If it finds a problem, the exit status is 1.`,
		Example: `  orthant check
  orthant check cities flights --json`,
		Args: cli.Args(0, math.MaxInt),
		ValidArgsFunction: func(cmd *cobra.Command, _ []string, _ string) ([]string, cobra.ShellCompDirective) {
			return cli.CompleteCollections(cmd)
		},
	}
	asJSON := jsonFlag(cmd)
	cli.Remote(cmd, func(cmd *cobra.Command, api *client.Client, args []string) error {
		report, err := api.Check(cmd.Context(), args...)
		if err != nil {
			return err
		}
		if *asJSON {
			err = printJSON(cmd.OutOrStdout(), []byte(inJSON(report).Raw))
		} else {
			err = printCheck(cmd.OutOrStdout(), report)
		}
		if !report.OK {
			return errors.Join(err, fmt.Errorf("the check failed with %s", english.Plural(len(report.Problems), "problem", "")))
		}
		return err
	})
	return cmd
}

func printCheck(out io.Writer, report client.CheckReport) error {
	if len(report.Collections) > 0 {
		t := tabulate(inJSON(report.Collections).Array(), "name", "objects", "shards", "ranges", "replicas")
		t[0][0], t[0][4] = "collection", "replicas read"
		if err := t.print(out); err != nil {
			return err
		}
		fmt.Fprintln(out)
	}
	for _, problem := range report.Problems {
		fmt.Fprintln(out, cli.OneLine(problem))
	}
	if report.OK {
		fmt.Fprintln(out, "no problems found")
	}
	return nil
}
