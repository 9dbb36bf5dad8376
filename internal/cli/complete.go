package cli

import (
	"context"
	"time"

	"github.com/spf13/cobra"

	"github.com/orthant-db/orthant/client"
)

// CompleteCollections offers a shell the names of the cluster's collections, for a command made with Remote.
func CompleteCollections(cmd *cobra.Command) ([]string, cobra.ShellCompDirective) {
	return Complete(cmd, func(ctx context.Context, api *client.Client) (names []string) {
		collections, _ := api.Collections(ctx)
		for _, c := range collections {
			names = append(names, c.Name)
		}
		return names
	})
}

// Complete offers a shell what list finds in the cluster. A failure offers nothing, since a prompt has no room for it.
func Complete(cmd *cobra.Command, list func(context.Context, *client.Client) []string) ([]string, cobra.ShellCompDirective) {
	if err := applyEnvironment(cmd.Flags()); err != nil {
		return nil, cobra.ShellCompDirectiveNoFileComp
	}
	api, err := connect(cmd)
	if err != nil {
		return nil, cobra.ShellCompDirectiveNoFileComp
	}
	defer api.Close()
	ctx, cancel := context.WithTimeout(cmd.Context(), 2*time.Second)
	defer cancel()
	return list(ctx, api), cobra.ShellCompDirectiveNoFileComp
}

// CompleteArgs completes a collection as the first argument, and then one of the choices. Without any, it leaves the rest to the shell.
func CompleteArgs(choices ...string) cobra.CompletionFunc {
	return func(cmd *cobra.Command, args []string, _ string) ([]string, cobra.ShellCompDirective) {
		switch {
		case len(args) == 0:
			return CompleteCollections(cmd)
		case len(args) == 1 && len(choices) > 0:
			return choices, cobra.ShellCompDirectiveNoFileComp
		}
		return nil, cobra.ShellCompDirectiveDefault
	}
}

// CompleteFlag offers a shell the values that a flag takes.
func CompleteFlag(cmd *cobra.Command, flag string, values ...string) {
	cobra.CheckErr(cmd.RegisterFlagCompletionFunc(flag, cobra.FixedCompletions(values, cobra.ShellCompDirectiveNoFileComp)))
}
