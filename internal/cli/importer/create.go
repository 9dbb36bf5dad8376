package importer

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/orthant-db/orthant/client"
	"github.com/orthant-db/orthant/internal/formats"
	"github.com/orthant-db/orthant/internal/schema"
)

// ensureCollection creates the collection from the flags and the first file, unless it exists.
func (j *job) ensureCollection(ctx context.Context, in *input) error {
	existing, err := j.client.Info(ctx)
	if err == nil {
		return j.checkAgainst(existing.Definition)
	} else if !errors.Is(err, client.ErrNoCollection) {
		return err
	}

	var columns []string
	if in.format == formats.CSV {
		err := in.preview(func(r io.Reader) (err error) {
			columns, err = formats.Columns(r)
			return err
		})
		if err != nil {
			return err
		}
	}
	asked, err := propose(j.asked, in.format, columns)
	if err != nil {
		return fmt.Errorf("cannot create the missing collection %s from %s: %w", j.collection, in.name(), err)
	}
	def, err := try(asked, in)
	if err != nil {
		return err
	}
	if _, err := j.client.Create(ctx, asked); err != nil {
		return err
	}
	fmt.Fprintf(j.stdout, "created %s: %s\n", j.collection, describe(def))
	return nil
}

// propose completes the flags' definition with what a file plainly shows.
func propose(def client.Definition, format formats.Format, columns []string) (client.Definition, error) {
	switch {
	case def.Space != "":
	case slices.Equal(def.Dimensions, []string{"lon", "lat"}):
		def.Space = "geo"
	case slices.Equal(def.Dimensions, []string{"lat", "lon"}):
		return def, errors.New("--dimensions lat,lon is ambiguous: add --space cartesian, or leave it out for geo, whose order is lon,lat")
	case len(def.Dimensions) > 0:
		def.Space = "cartesian"
	case format == formats.GeoJSON, slices.Contains(columns, "lon") && slices.Contains(columns, "lat"):
		def.Space = "geo"
	case format == formats.CSV:
		return def, fmt.Errorf("its first line is %.120q: name two columns lon and lat for a geo collection, or list the coordinate columns with --dimensions for a cartesian one",
			strings.Join(columns, ","))
	default:
		return def, errors.New("add --space geo for longitudes and latitudes, or name cartesian dimensions, as in --dimensions x,y")
	}
	for _, measure := range def.Measures {
		if format == formats.CSV && !slices.Contains(columns, measure) {
			return def, fmt.Errorf("--measures names %q, which is not among its columns %.120q", measure, strings.Join(columns, ","))
		}
	}
	return def, nil
}

// try reads a file's first row under a definition. A definition cannot be changed, so a file that
// would fail at once must not leave its collection behind.
func try(asked client.Definition, in *input) (schema.Definition, error) {
	body, err := json.Marshal(asked)
	if err != nil {
		return schema.Definition{}, err
	}
	def, err := schema.Parse(body)
	if err != nil {
		return def, err
	}
	return def, in.preview(func(r io.Reader) error {
		_, err := formats.NewReader(in.format, def, r).Next()
		if _, row := errors.AsType[*formats.RowError](err); row || errors.Is(err, io.EOF) {
			return nil
		}
		return err
	})
}

func describe(def schema.Definition) string {
	measures := "no measures"
	if len(def.Measures) > 0 {
		measures = "measures " + strings.Join(def.Measures, ",")
	}
	return fmt.Sprintf("%s, dimensions %s, %s, index %s, up to %d objects a shard",
		def.Space, strings.Join(def.Dimensions, ","), measures, def.Index, def.ShardObjects)
}

// checkAgainst refuses flags that ask for something the existing collection is not.
func (j *job) checkAgainst(has client.Definition) error {
	asked := j.asked
	for _, f := range []struct{ flag, asked, has, unset string }{
		{"space", asked.Space, has.Space, ""},
		{"dimensions", strings.Join(asked.Dimensions, ","), strings.Join(has.Dimensions, ","), ""},
		{"measures", strings.Join(asked.Measures, ","), strings.Join(has.Measures, ","), ""},
		{"index", asked.Index, has.Index, ""},
		{"shard-objects", strconv.Itoa(asked.ShardObjects), strconv.Itoa(has.ShardObjects), "0"},
	} {
		if f.asked != f.unset && f.asked != f.has {
			return fmt.Errorf("--%s is %q, but the collection %s exists with %q: leave the flag out, or import under a new name",
				f.flag, f.asked, j.collection, f.has)
		}
	}
	return nil
}
