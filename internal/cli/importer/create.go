package importer

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/orthant-db/orthant/client"
	"github.com/orthant-db/orthant/internal/cli"
	"github.com/orthant-db/orthant/internal/model/formats"
	"github.com/orthant-db/orthant/internal/model/schema"
	"github.com/orthant-db/orthant/rtrees"
)

// complete checks a definition, of the client's type or the schema's, and fills in its defaults.
func complete[D client.Definition | schema.Definition](def D) (schema.Definition, error) {
	body, err := json.Marshal(def)
	if err != nil {
		return schema.Definition{}, err
	}
	return schema.Parse(body)
}

// prepare looks into every file before anything is changed, and creates the collection unless it exists.
func (j *job) prepare(ctx context.Context, files []*file) error {
	existing, err := j.collection.Info(ctx)
	if errors.Is(err, client.ErrNoCollection) {
		return j.create(ctx, files)
	}
	if err != nil {
		return err
	}
	if err := j.checkAgainst(existing.Definition); err != nil {
		return err
	}
	def, err := complete(existing.Definition)
	if err != nil {
		return err
	}
	if err := j.survey(def, files); err != nil {
		return err
	}
	for _, f := range files {
		if f.pipe != nil && f.format != formats.CSV {
			continue // its rows may come slowly, and are written as they do
		}
		t, err := f.try(def, trialRows, func(rtrees.Item) {})
		if err = cmp.Or(err, t.verdict(f, false)); err != nil {
			return fmt.Errorf("%s: %w", f.name(), err)
		}
	}
	return nil
}

// create makes a collection that fits the files. It reads them first, since a definition cannot be
// changed, and files that would fail must not leave a collection behind.
func (j *job) create(ctx context.Context, files []*file) error {
	asked, err := propose(j.asked, files[0])
	if err != nil {
		return fmt.Errorf("cannot create the missing collection %s from %s: %w", j.name, files[0].name(), err)
	}
	def, err := complete(asked)
	if err != nil {
		return err
	}
	if err := j.survey(def, files); err != nil {
		return err
	}
	found := measures{fit: map[string]bool{}}
	for _, f := range files {
		limit := trialRows
		if asked.Measures == nil && f.format != formats.CSV {
			limit = math.MaxInt // a measure would reject any later row that has text there
		}
		t, err := f.try(def, limit, found.see)
		if err = cmp.Or(err, t.verdict(f, true)); err != nil {
			return fmt.Errorf("%s: %w", f.name(), err)
		}
	}
	var spare []string
	if asked.Measures == nil {
		numeric := found.list(def)
		n := min(len(numeric), schema.MaxMeasures)
		asked.Measures, spare = numeric[:n], numeric[n:]
		def.Measures = asked.Measures
	} else if first := files[0]; first.format == formats.CSV {
		for _, name := range asked.Measures {
			if !slices.Contains(first.columns, name) {
				return fmt.Errorf("--measures names %q, which is not among the columns of %s, %.120q", name, first.name(), strings.Join(first.columns, ","))
			}
		}
	}
	info, err := j.collection.Create(ctx, asked)
	if err != nil {
		return err
	}
	j.Created = &info.Definition
	fmt.Fprintf(j.stdout, "created %s: %s\n", j.name, cli.OneLine(describe(def)))
	if j.asked.Space == "" && j.asked.Dimensions == nil && slices.Equal(def.Dimensions, []string{"x", "y"}) {
		fmt.Fprintln(j.stdout, "if x and y are longitude and latitude, import under another name with --lon-column x --lat-column y")
	}
	if len(spare) > 0 {
		fmt.Fprintf(j.stdout, "no room among the measures for %.200s: --measures chooses others\n", cli.OneLine(strings.Join(spare, ",")))
	}
	return nil
}

// propose completes the flags' space and dimensions with what a file shows.
func propose(def client.Definition, f *file) (client.Definition, error) {
	switch {
	case def.Space != "":
	case slices.Equal(def.Dimensions, []string{"lon", "lat"}):
		def.Space = schema.Geo
	case slices.Equal(def.Dimensions, []string{"lat", "lon"}):
		return def, errors.New("--dimensions lat,lon is ambiguous: add --space cartesian, or leave it out for geo, whose order is lon,lat")
	case len(def.Dimensions) > 0:
		def.Space = schema.Cartesian
	default:
		return guessSpace(def, f)
	}
	return def, nil
}

// guessSpace takes geo unless the file has the columns x and y, or points of other than two coordinates.
// It never takes a pair that lies off the globe for cartesian, since that is how a projected file looks.
func guessSpace(def client.Definition, f *file) (client.Definition, error) {
	fits := func(space string, dimensions ...string) (bool, error) {
		def.Space, def.Dimensions = space, dimensions
		t, err := f.try(schema.Definition{Space: space, Dimensions: dimensions, Index: schema.DefaultIndex}, 10, func(rtrees.Item) {})
		return !errors.Is(err, formats.ErrNoHeader) && (f.format == formats.CSV || t.good > 0), err
	}
	geo, notGeo := fits(schema.Geo, "lon", "lat")
	if !geo && f.opts.LonColumn+f.opts.LatColumn+f.opts.WKTColumn == "" {
		for _, dimensions := range usualDimensions(f.format) {
			if ok, _ := fits(schema.Cartesian, dimensions...); ok {
				return def, nil
			}
		}
	}
	if errors.Is(notGeo, formats.ErrNoHeader) {
		return def, fmt.Errorf("%w; for a cartesian collection, list its columns with --dimensions", notGeo)
	}
	def.Space, def.Dimensions = schema.Geo, nil
	return def, nil // any other error comes up again when the file is read as geo
}

func usualDimensions(format formats.Format) [][]string {
	if format == formats.CSV {
		return [][]string{{"x", "y", "z"}, {"x", "y"}}
	}
	lists := [][]string{{"x", "y", "z"}}
	var numbered []string
	for n := 1; n <= schema.MaxDimensions; n++ {
		numbered = append(numbered, "x"+strconv.Itoa(n))
		if n != 2 {
			lists = append(lists, numbered)
		}
	}
	return lists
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
				f.flag, f.asked, j.name, f.has)
		}
	}
	return nil
}
