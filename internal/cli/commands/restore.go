package commands

import (
	"compress/gzip"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"slices"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"

	"github.com/orthant-db/orthant/client"
	"github.com/orthant-db/orthant/internal/cli"
	"github.com/orthant-db/orthant/internal/model/backup"
)

// Restore returns `orthant restore`.
func Restore() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "restore FILE",
		Short: "Load a backup into a cluster of any size",
		Example: `  orthant restore monday.orthant.gz
  orthant restore --only cities --replace monday.orthant.gz`,
		Args:        cli.Args(1, 1),
		Annotations: map[string]string{cli.AdminOnly: ""},
	}
	var r restorer
	cmd.Flags().BoolVar(&r.replace, "replace", false, "drop collections of the same names first")
	cmd.Flags().StringSliceVar(&r.only, "only", nil, "restore just these `collections`")
	cli.Remote(cmd, func(cmd *cobra.Command, api *client.Client, args []string) error {
		r.api = api
		r.out = cmd.OutOrStdout()
		return r.run(cmd.Context(), args[0])
	})
	return cmd
}

type restorer struct {
	api     *client.Client
	out     io.Writer
	replace bool
	only    []string
	nodes   int
}

func (r *restorer) wants(name string) bool { return r.only == nil || slices.Contains(r.only, name) }

// readBackup reads a backup from its start, as `orthant backup` saves it or unpacked.
func readBackup(file *os.File, each func(backup.Collection, io.Reader) error) ([]backup.Part, error) {
	whole := func() io.Reader { return io.NewSectionReader(file, 0, math.MaxInt64) }
	if unpacked, err := gzip.NewReader(whole()); err == nil {
		return backup.Read(unpacked, each)
	}
	return backup.Read(whole(), each)
}

func (r *restorer) run(ctx context.Context, path string) error {
	if info, err := os.Stat(path); path == "-" || err == nil && !info.Mode().IsRegular() {
		return fmt.Errorf("%s: name an ordinary file, since a backup is checked to its end before it is loaded", path)
	}
	// Opened once, so that what is loaded is what was checked even if a newer backup takes its name.
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	parts, err := readBackup(file, nil)
	if err == nil {
		err = r.prepare(ctx, parts)
	}
	if err != nil {
		return fmt.Errorf("%s: nothing was restored: %w", path, err)
	}
	if len(parts) == 0 {
		fmt.Fprintln(r.out, "the backup has no collections")
	}
	_, err = readBackup(file, func(c backup.Collection, objects io.Reader) error {
		if !r.wants(c.Name) {
			return nil
		}
		part := parts[slices.IndexFunc(parts, func(p backup.Part) bool { return p.Name == c.Name })]
		if err := r.restore(ctx, part, objects); err != nil {
			return fmt.Errorf("stopped at collection %s, which may be incomplete; restore it and those after it with --replace: %w", c.Name, err)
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
		_, err := r.api.Collection(p.Name).Info(ctx)
		if err == nil {
			return fmt.Errorf("collection %s exists: give --replace to drop it, or --only to leave it out", p.Name)
		}
		if !errors.Is(err, client.ErrNoCollection) {
			return err
		}
	}
	nodes, err := r.api.Nodes(ctx)
	r.nodes = len(slices.DeleteFunc(nodes, func(n client.Node) bool { return n.State == "draining" }))
	return err
}

func (r *restorer) restore(ctx context.Context, part backup.Part, objects io.Reader) error {
	collection := r.api.Collection(part.Name)
	saved := part.Definition
	if r.replace {
		if err := collection.Drop(ctx); err != nil && !errors.Is(err, client.ErrNoCollection) {
			return err
		}
	}
	if saved.Replicas > r.nodes {
		fmt.Fprintf(r.out, "%s: replicas lowered from %d to %d, the number of nodes\n", part.Name, saved.Replicas, r.nodes)
	}
	info, err := collection.Create(ctx, client.Definition{
		Space: saved.Space, Dimensions: saved.Dimensions, Measures: saved.Measures, Index: saved.Index,
		Extent: (*client.Box)(saved.Extent), Replicas: min(saved.Replicas, r.nodes), ShardObjects: saved.ShardObjects,
	})
	if err != nil {
		return err
	}
	if info.Objects > 0 {
		return errors.New("someone else has created it meanwhile, and it was left alone")
	}
	report, err := collection.Load(ctx, client.File{Body: objects, ContentType: client.NDJSON})
	switch {
	case err != nil:
		return err
	case len(report.Errors) > 0:
		return fmt.Errorf("object %d: %s", report.Errors[0].Line, report.Errors[0].Message)
	case report.Written != part.Objects:
		return fmt.Errorf("%d of its %d objects were written", report.Written, part.Objects)
	}
	fmt.Fprintf(r.out, "%s: %s restored\n", part.Name, humanize.Comma(report.Written))
	return nil
}
