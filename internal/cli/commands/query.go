package commands

import (
	"bytes"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/tidwall/gjson"

	"github.com/orthant-db/orthant/client"
	"github.com/orthant-db/orthant/internal/cli"
	"github.com/orthant-db/orthant/internal/model/schema"
)

var queryKinds = []string{"search", "nearest", "top", "skyline", "aggregate"}

// Query returns `orthant query`.
func Query() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "query COLLECTION " + strings.Join(queryKinds, "|") + " [JSON | @FILE | -]",
		Short: "Run a query and print its answer",
		Long: `Run a query and print its answer.

The query is the JSON body of the HTTP route, given in place, in a file or on standard input.
Flags stand for its common fields, and replace those in the JSON. Geo coordinates are lon,lat.`,
		Example: `  orthant query cities nearest --point 2.35,48.85 -k 5
  orthant query cities search --box -10,35,5,44 --filter '{"population": {"gte": 500000}}'
  orthant query cities aggregate --circle 2.35,48.85,50000 --measure population
  orthant query cities skyline --point 2.35,48.85 --max population
  orthant query cities top -k 3 '{"score": [{"on": "population", "curve": [[0, 0], [3e7, 1]]}]}'
  orthant query cities search @query.json --json`,
		Args:              cli.Args(2, 3),
		ValidArgsFunction: cli.CompleteArgs(queryKinds...),
	}
	asJSON := jsonFlag(cmd)
	shortcuts := addShortcuts(cmd.Flags())

	cli.CompleteFlag(cmd, "consistency", "strong", "stale")
	cli.Remote(cmd, func(cmd *cobra.Command, api *client.Client, args []string) (err error) {
		collection, kind := args[0], args[1]
		if !slices.Contains(queryKinds, kind) {
			return fmt.Errorf("%q is not a query: after the collection, name one of %s", kind, strings.Join(queryKinds, ", "))
		}
		if err := schema.CheckName(collection); err != nil {
			return err
		}
		body := []byte("{}")
		if len(args) == 3 {
			if body, err = readQuery(args[2], cmd.InOrStdin()); err != nil {
				return err
			}
		}
		if body, err = shortcuts.apply(kind, body); err != nil {
			return err
		}
		answer, err := api.Collection(collection).Query(cmd.Context(), client.RawQuery{Kind: kind, Body: body})
		if err != nil {
			return err
		}
		if *asJSON {
			return printJSON(cmd.OutOrStdout(), answer.Raw)
		}
		return printAnswer(cmd.OutOrStdout(), cmd.ErrOrStderr(), gjson.ParseBytes(answer.Raw))
	})
	return cmd
}

func readQuery(arg string, stdin io.Reader) (body []byte, err error) {
	if path, isFile := strings.CutPrefix(arg, "@"); isFile {
		body, err = os.ReadFile(path)
	} else if arg == "-" {
		body, err = io.ReadAll(stdin)
	} else {
		body = []byte(arg)
	}
	return bytes.TrimPrefix(body, []byte("\xef\xbb\xbf")), err
}

func jsonFlag(cmd *cobra.Command) *bool {
	return cmd.Flags().Bool("json", false, "print the answer as JSON, for scripts")
}

func printJSON(w io.Writer, answer []byte) error {
	_, err := fmt.Fprintf(w, "%s\n", bytes.TrimSpace(answer))
	return err
}
