package cli

import (
	"github.com/spf13/cobra"

	"github.com/orthant-db/orthant/internal/cli/remote"
)

// URLFlag adds --url to cmd, and returns a function that makes the client once flags are read.
func URLFlag(cmd *cobra.Command) func() (*remote.Client, error) {
	url := cmd.Flags().String("url", "http://127.0.0.1:7600", "address of a router")
	return func() (*remote.Client, error) { return remote.New(*url) }
}
