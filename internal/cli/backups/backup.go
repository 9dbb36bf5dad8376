// Package backups holds `orthant backup` and `orthant restore`.
package backups

import (
	"compress/gzip"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"

	"github.com/orthant-db/orthant/internal/backup"
	"github.com/orthant-db/orthant/internal/cli"
	"github.com/orthant-db/orthant/internal/cli/remote"
)

// BackupCommand returns `orthant backup`.
func BackupCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "backup FILE",
		Short: "Save every collection of a running cluster",
		Example: `  orthant backup monday.orthant.gz
  orthant backup --stale rescued.orthant.gz   # from a cluster that has lost its majority`,
		Args: cli.Args(1, 1),
	}
	connect := cli.URLFlag(cmd)
	stale := cmd.Flags().Bool("stale", false, "read whatever replicas are left, which may lack recent writes")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		client, err := connect()
		if err != nil {
			return err
		}
		parts, err := save(cmd.Context(), client, args[0], *stale)
		for _, p := range parts {
			fmt.Fprintf(cmd.OutOrStdout(), "%s: %s saved\n", p.Name, humanize.Comma(p.Objects))
		}
		if err == nil && parts == nil {
			fmt.Fprintln(cmd.OutOrStdout(), "the cluster has no collections, and so the backup has none")
		}
		return err
	}
	return cmd
}

// save puts the file in place only once it is whole, checked and synced, so a failure never spoils an older one.
func save(ctx context.Context, client *remote.Client, path string, stale bool) ([]backup.Part, error) {
	if info, err := os.Stat(path); path == "-" || err == nil && !info.Mode().IsRegular() {
		return nil, fmt.Errorf("%s: a backup goes to an ordinary file", path)
	}
	file, err := os.CreateTemp(filepath.Dir(path), filepath.Base(path)+".*.partial")
	if err != nil {
		return nil, err
	}
	defer os.Remove(file.Name())
	defer file.Close()
	var request []byte
	if stale {
		request = []byte(`{"consistency":"stale"}`)
	}
	body, err := client.Stream(ctx, "/v1/backup", request)
	if err != nil {
		return nil, err
	}
	defer body.Close()
	packed, _ := gzip.NewWriterLevel(file, gzip.BestSpeed) // the level is valid
	parts, err := backup.Read(io.TeeReader(body, packed), nil)
	if err = errors.Join(packed.Close(), err, file.Sync()); err != nil {
		return nil, fmt.Errorf("nothing was saved: %w", err)
	}
	if err := os.Rename(file.Name(), path); err != nil {
		return nil, err
	}
	dir, err := os.Open(filepath.Dir(path))
	if err != nil {
		return nil, err
	}
	return parts, errors.Join(dir.Sync(), dir.Close())
}
