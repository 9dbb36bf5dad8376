package commands

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"strings"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"

	"github.com/orthant-db/orthant/client"
	"github.com/orthant-db/orthant/internal/cli"
	"github.com/orthant-db/orthant/internal/model/formats"
	"github.com/orthant-db/orthant/internal/model/object"
	"github.com/orthant-db/orthant/internal/model/schema"
	"github.com/orthant-db/orthant/rtrees"
)

// Export returns `orthant export`.
func Export() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "export COLLECTION",
		Short: "Write a collection as NDJSON, GeoJSON or CSV",
		Long:  "Write a collection as it is at one moment, in no fixed order, so that import reads it back unchanged.",
		Example: `  orthant export cities > cities.ndjson
  orthant export cities --format csv | head
  orthant export cities --output cities.geojson.gz`,
		Args:              cli.Args(1, 1),
		ValidArgsFunction: cli.CompleteArgs(),
	}
	format := cmd.Flags().String("format", "", "`name`: ndjson, geojson or csv (default: by the extension of --output, or else ndjson)")
	output := cmd.Flags().StringP("output", "o", "-", "`file` to write, gzipped if its name ends in .gz")
	cli.CompleteFlag(cmd, "format", "ndjson", "geojson", "csv")
	cli.Remote(cmd, func(cmd *cobra.Command, api *client.Client, args []string) (err error) {
		e := export{collection: api.Collection(args[0])}
		if e.format, err = exportFormat(*format, *output); err != nil {
			return err
		}
		if err := schema.CheckName(args[0]); err != nil {
			return err
		}
		if *output == "-" {
			return e.write(cmd.Context(), cmd.OutOrStdout())
		}
		if info, err := os.Stat(*output); err == nil && !info.Mode().IsRegular() {
			return fmt.Errorf("--output: %s is not an ordinary file; redirect standard output to it", *output)
		}
		if err := cli.WriteFile(cmd.Context(), *output, 0o666, strings.HasSuffix(strings.ToLower(*output), ".gz"), e.write); err != nil {
			return err
		}
		_, err = fmt.Fprintf(cmd.OutOrStdout(), "%s: %s written\n", *output, humanize.Comma(e.objects))
		return err
	})
	return cmd
}

func exportFormat(named, output string) (formats.Format, error) {
	if name := strings.TrimSuffix(strings.ToLower(output), ".gz"); strings.EqualFold(named, "tsv") || named == "" && strings.HasSuffix(name, ".tsv") {
		return "", errors.New("export does not write TSV: use csv, ndjson or geojson")
	}
	if named != "" {
		return formats.ByName(named)
	}
	if implied, ok := formats.ByExtension(output); ok {
		return implied, nil
	}
	return formats.NDJSON, nil
}

type export struct {
	collection *client.Collection
	format     formats.Format
	objects    int64
}

func (e *export) write(ctx context.Context, w io.Writer) error {
	info, err := e.collection.Info(ctx)
	if err != nil {
		return err
	}
	def := schema.Definition{Space: info.Space, Dimensions: info.Dimensions, Measures: info.Measures, Index: info.Index}
	items := e.stream(ctx, def)
	if e.format != formats.CSV {
		return formats.Write(w, e.format, def, items)
	}
	// The header depends on every row, and a second stream would show another moment.
	spool, err := cli.Scratch()
	if err != nil {
		return err
	}
	defer spool.Close()
	if err := formats.Write(spool, formats.NDJSON, def, items); err != nil {
		return err
	}
	return formats.Write(w, e.format, def, func(yield func(rtrees.Item, error) bool) {
		rows := formats.NewReader(formats.NDJSON, def, formats.Options{}, io.NewSectionReader(spool, 0, math.MaxInt64))
		for {
			it, err := rows.Next()
			if errors.Is(err, io.EOF) || !yield(it, cmp.Or(err, ctx.Err())) {
				return
			}
		}
	})
}

func (e *export) stream(ctx context.Context, def schema.Definition) formats.Items {
	return func(yield func(rtrees.Item, error) bool) {
		var line bytes.Buffer
		encoder := json.NewEncoder(&line)
		encoder.SetEscapeHTML(false)
		for o, err := range e.collection.Stream(ctx, client.Scope{}) {
			var it rtrees.Item
			line.Reset()
			if err == nil {
				err = encoder.Encode(o)
			}
			if err == nil {
				it, err = object.Parse(def, "", line.Bytes())
			}
			e.objects++
			if !yield(it, err) {
				return
			}
		}
	}
}
