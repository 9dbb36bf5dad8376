package main

import (
	"errors"
	"fmt"
	"log/slog"

	"github.com/spf13/cobra"

	"github.com/orthant-db/orthant/internal/cli"
	"github.com/orthant-db/orthant/internal/node/datadir"
)

func reinstateCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "reinstate --data DIR",
		Short: "Give a stopped node back the identity and the databases that it set aside",
		Long: `Give a stopped node back the identity and the databases that it set aside in damaged/.

Use it when too many nodes have given up their identities for the cluster to refill them. It verifies the
databases first, and refuses those that are really damaged. It deletes no data, and is safe to repeat.`,
		Args: cli.Args(0, 0),
	}
	var data string
	var request datadir.Request
	flags := cmd.Flags()
	flags.StringVar(&data, "data", "", "the node's data `directory`")
	flags.StringVar(&request.Member, "member", "", "`name` of the former member's directory in damaged/, if there are several")
	flags.BoolVar(&request.Force, "force", false, "set the present member aside even if it holds replicas, and accept databases that cannot be proved intact; needs --member")
	logger := cli.LogFlag(cmd, slog.LevelWarn)

	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		switch {
		case data == "":
			return errors.New("--data is missing: name the data directory of the stopped node")
		case request.Force && request.Member == "":
			return errors.New("--force needs --member, or a repeated command would undo the first")
		}
		request.Log = logger()
		outcome, err := datadir.Reinstate(data, request)
		if err != nil {
			return err
		}
		if outcome.PassedOver != nil {
			request.Log.Warn("passed over a former member", "reason", outcome.PassedOver)
		}
		out := cmd.OutOrStdout()
		if outcome.Successor == "" {
			fmt.Fprintf(out, "%s has the directory already, and its databases are sound, with %d replicas. Start the node.\n", outcome.Member, outcome.Replicas)
			return nil
		}
		fmt.Fprintf(out, "%s is reinstated, with %d replicas. Start the node.\n", outcome.Member, outcome.Replicas)
		fmt.Fprintf(out, "The files of %s are kept in %s until no group needs them.\n", outcome.Successor, outcome.SuccessorPath)
		return nil
	}
	return cmd
}
