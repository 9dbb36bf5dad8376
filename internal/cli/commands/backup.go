package commands

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"

	"github.com/orthant-db/orthant/client"
	"github.com/orthant-db/orthant/internal/cli"
	"github.com/orthant-db/orthant/internal/model/backup"
)

// Backup returns `orthant backup`.
func Backup() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "backup FILE|DIRECTORY",
		Short: "Save every collection of a running cluster",
		Long:  "Save every collection of a running cluster. In a directory, the file is named for the time in UTC.",
		Example: `  orthant backup monday.orthant.gz
  orthant backup --keep 7 /var/backups/orthant
  orthant backup --stale rescued.orthant.gz   # from a cluster that has lost its majority`,
		Args: cli.Args(1, 1),
	}
	stale := cmd.Flags().Bool("stale", false, "read whatever replicas are left, which may lack recent writes")
	keep := cmd.Flags().Int("keep", 0, "in a directory, delete all but this `number` of the newest backups afterwards (default: keep all)")
	cli.Remote(cmd, func(cmd *cobra.Command, api *client.Client, args []string) error {
		out := cmd.OutOrStdout()
		consistency := client.Strong
		if *stale {
			consistency = client.Stale
		}
		if *keep < 0 {
			return errors.New("--keep must be at least 1")
		}
		path := args[0]
		if info, err := os.Stat(path); err == nil && info.IsDir() {
			path = filepath.Join(path, time.Now().UTC().Format(datedName))
		} else if *keep > 0 {
			return fmt.Errorf("--keep needs a directory that exists, and %s is none", path)
		}
		parts, err := saveBackup(cmd.Context(), api, path, consistency)
		if err != nil {
			return err
		}
		for _, p := range parts {
			fmt.Fprintf(out, "%s: %s saved\n", p.Name, humanize.Comma(p.Objects))
		}
		if parts == nil {
			fmt.Fprintln(out, "the cluster has no collections, and so the backup has none")
		}
		if path != args[0] {
			fmt.Fprintln(out, "wrote", path)
		}
		if *keep == 0 {
			return nil
		}
		deleted, err := rotateBackups(path, *keep)
		for _, name := range deleted {
			fmt.Fprintln(out, "deleted", name)
		}
		return err
	})
	return cmd
}

// saveBackup checks the backup as it comes.
func saveBackup(ctx context.Context, api *client.Client, path string, consistency client.Consistency) (parts []backup.Part, err error) {
	if info, err := os.Stat(path); path == "-" || err == nil && !info.Mode().IsRegular() {
		return nil, fmt.Errorf("%s: a backup goes to an ordinary file", path)
	}
	err = cli.WriteFile(ctx, path, 0o600, true, func(ctx context.Context, w io.Writer) error {
		body, err := api.Backup(ctx, consistency)
		if err != nil {
			return err
		}
		defer body.Close()
		parts, err = backup.Read(io.TeeReader(body, w), nil)
		return err
	})
	return parts, err
}
