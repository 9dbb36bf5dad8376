package backups

import (
	"compress/gzip"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"slices"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"
	"github.com/tidwall/gjson"

	"github.com/orthant-db/orthant/internal/backup"
	"github.com/orthant-db/orthant/internal/cli"
	"github.com/orthant-db/orthant/internal/cli/remote"
	"github.com/orthant-db/orthant/internal/fault"
	"github.com/orthant-db/orthant/internal/formats"
)

// RestoreCommand returns `orthant restore`.
func RestoreCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "restore FILE",
		Short: "Load a backup into a cluster of any size",
		Example: `  orthant restore monday.orthant.gz
  orthant restore --only cities --replace monday.orthant.gz`,
		Args: cli.Args(1, 1),
	}
	connect := cli.URLFlag(cmd)
	var r restorer
	cmd.Flags().BoolVar(&r.replace, "replace", false, "drop collections of the same names first")
	cmd.Flags().StringSliceVar(&r.only, "only", nil, "restore just these `collections`")
	cmd.RunE = func(cmd *cobra.Command, args []string) (err error) {
		if r.client, err = connect(); err != nil {
			return err
		}
		r.out = cmd.OutOrStdout()
		return r.run(cmd.Context(), args[0])
	}
	return cmd
}

type restorer struct {
	client  *remote.Client
	out     io.Writer
	replace bool
	only    []string
	nodes   int
}

func (r *restorer) wants(name string) bool { return r.only == nil || slices.Contains(r.only, name) }

// read takes a backup as `orthant backup` saves it, or unpacked.
func read(path string, each func(backup.Collection, io.Reader) error) ([]backup.Part, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	var in io.Reader = file
	if unpacked, err := gzip.NewReader(file); err == nil {
		in = unpacked
	} else if _, err := file.Seek(0, io.SeekStart); err != nil {
		return nil, err
	}
	return backup.Read(in, each)
}

func (r *restorer) run(ctx context.Context, path string) error {
	parts, err := read(path, nil)
	if err == nil {
		err = r.prepare(ctx, parts)
	}
	if err != nil {
		return fmt.Errorf("%s: nothing was restored: %w", path, err)
	}
	_, err = read(path, func(c backup.Collection, objects io.Reader) error {
		if !r.wants(c.Name) {
			return nil
		}
		if err := r.restore(ctx, c, objects); err != nil {
			return fmt.Errorf("collection %s may be incomplete, so restore it again with --replace: %w", c.Name, err)
		}
		return nil
	})
	return err
}

func (r *restorer) prepare(ctx context.Context, parts []backup.Part) error {
	for _, name := range r.only {
		if !slices.ContainsFunc(parts, func(p backup.Part) bool { return p.Name == name }) {
			return fmt.Errorf("--only: the backup has no collection %s", name)
		}
	}
	for _, p := range parts {
		if r.replace || !r.wants(p.Name) {
			continue
		}
		if _, err := r.client.Collection(ctx, p.Name); err == nil {
			return fmt.Errorf("collection %s exists: give --replace to drop it, or --only to leave it out", p.Name)
		} else if fault.CodeOf(err) != fault.NoCollection {
			return err
		}
	}
	cluster, err := r.client.Call(ctx, http.MethodGet, "/v1/cluster", nil)
	r.nodes = len(gjson.GetBytes(cluster, `nodes.#(state!="draining")#`).Array())
	return err
}

func (r *restorer) restore(ctx context.Context, c backup.Collection, objects io.Reader) error {
	if r.replace {
		if _, err := r.client.Call(ctx, http.MethodDelete, remote.Path(c.Name), nil); err != nil && fault.CodeOf(err) != fault.NoCollection {
			return err
		}
	}
	if c.Definition.Replicas > r.nodes {
		fmt.Fprintf(r.out, "%s: replicas lowered from %d to %d, the number of nodes\n", c.Name, c.Definition.Replicas, r.nodes)
		c.Definition.Replicas = r.nodes
	}
	definition, err := json.Marshal(c.Definition)
	if err == nil {
		_, err = r.client.Call(ctx, http.MethodPut, remote.Path(c.Name), definition)
	}
	if err != nil {
		return err
	}
	report, err := r.client.Write(ctx, c.Name, remote.Upload{Body: objects, Format: formats.NDJSON})
	if err == nil && report.Rejected > 0 {
		err = errors.New(report.Errors[0].Message)
	}
	if err == nil {
		fmt.Fprintf(r.out, "%s: %s restored\n", c.Name, humanize.Comma(report.Written))
	}
	return err
}
