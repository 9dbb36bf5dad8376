// Package backups holds `orthant backup` and `orthant restore`.
package backups

import (
	"compress/gzip"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"path/filepath"
	"syscall"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"

	"github.com/orthant-db/orthant/client"
	"github.com/orthant-db/orthant/internal/backup"
	"github.com/orthant-db/orthant/internal/cli"
)

// BackupCommand returns `orthant backup`.
func BackupCommand() *cobra.Command {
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
		path, out, consistency := args[0], cmd.OutOrStdout(), client.Strong
		if *stale {
			consistency = client.Stale
		}
		if info, err := os.Stat(path); *keep < 0 {
			return errors.New("--keep must be at least 1")
		} else if err == nil && info.IsDir() {
			path = filepath.Join(path, time.Now().UTC().Format(datedName))
		} else if *keep > 0 {
			return fmt.Errorf("--keep needs a directory that exists, and %s is none", path)
		}
		// An interrupt must not leave a partial file behind.
		ctx, stop := signal.NotifyContext(cmd.Context(), os.Interrupt, syscall.SIGTERM)
		defer stop()
		parts, err := save(ctx, api, path, consistency)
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
		deleted, err := rotate(path, *keep)
		for _, name := range deleted {
			fmt.Fprintln(out, "deleted", name)
		}
		return err
	})
	return cmd
}

// partial ends the name of a backup that is being written.
const partial = ".partial"

// save puts the file in place only once it is whole, checked and synced, so a failure never spoils an older one.
func save(ctx context.Context, api *client.Client, path string, consistency client.Consistency) ([]backup.Part, error) {
	if info, err := os.Stat(path); path == "-" || err == nil && !info.Mode().IsRegular() {
		return nil, fmt.Errorf("%s: a backup goes to an ordinary file", path)
	}
	file, err := os.CreateTemp(filepath.Dir(path), filepath.Base(path)+".*"+partial)
	if err != nil {
		return nil, fmt.Errorf("cannot write in %s: %w", filepath.Dir(path), errors.Unwrap(err))
	}
	defer os.Remove(file.Name())
	defer file.Close()
	body, err := api.Backup(ctx, consistency)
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
