package importer

import (
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"

	"github.com/dustin/go-humanize"

	"github.com/orthant-db/orthant/internal/base/strictjson"
	"github.com/orthant-db/orthant/internal/model/formats"
	"github.com/orthant-db/orthant/internal/model/object"
	"github.com/orthant-db/orthant/internal/model/schema"
	"github.com/orthant-db/orthant/rtrees"
)

// trialRows is how many rows of a file are read to see whether it is wrong as a whole.
const trialRows = 20000

// survey reads the CSV files to their ends, and sets their options so that a column has one type in all of them.
func (j *job) survey(def schema.Definition, files []*file) error {
	tables := make([]formats.Table, len(files))
	text := map[string]bool{}
	for i, f := range files {
		if f.format != formats.CSV {
			continue
		}
		err := f.read(func(r io.Reader) (err error) {
			r, done := withProgress(r, f, "checking", j.stderr)
			defer done()
			tables[i], err = formats.Survey(def, f.opts, r)
			return err
		})
		if err != nil {
			return fmt.Errorf("%s: %w", f.name(), err)
		}
		f.opts.Decimal = tables[i].Decimal
		f.columns = tables[i].Columns
		f.notes = tables[i].Notes
		for _, name := range tables[i].Text {
			text[name] = true
		}
	}
	for i, f := range files {
		numeric := slices.DeleteFunc(tables[i].Numeric, func(name string) bool { return !text[name] })
		f.opts.TextColumns = slices.Concat(f.opts.TextColumns, numeric)
	}
	return nil
}

// A trial is what the first rows of a file gave.
type trial struct {
	good, bad int
	firstBad  *formats.RowError
	// swapped counts the rows that would be good with latitude and longitude swapped.
	swapped int
	// unswappable counts the good rows that would then be bad.
	unswappable  int
	firstSwapped *formats.RowError
}

// try reads up to limit rows, and shows each good one to see.
func (f *file) try(def schema.Definition, limit int, see func(rtrees.Item)) (t trial, err error) {
	opts := f.opts
	opts.IDPrefix = "-" // without a prefix, a row is held back until an id can be made from the content around it
	err = f.read(func(r io.Reader) error {
		rows := formats.NewReader(f.format, def, opts, r)
		for t.good+t.bad < limit {
			item, err := rows.Next()
			if bad, ok := errors.AsType[*formats.RowError](err); ok {
				t.reject(bad)
				continue
			}
			if errors.Is(err, io.EOF) {
				break
			}
			if err != nil {
				return err
			}
			t.good++
			if math.Abs(item.Box.Min[0]) > 90 {
				t.unswappable++
			}
			see(item)
		}
		return nil
	})
	return t, err
}

func (t *trial) reject(row *formats.RowError) {
	t.bad++
	if t.bad == 1 {
		t.firstBad = row
	}
	if strings.Contains(row.Message, schema.MaybeSwapped) {
		t.swapped++
		if t.swapped == 1 {
			t.firstSwapped = row
		}
	}
}

// verdict refuses a file whose rows are all bad, or whose coordinates are swapped throughout: many
// of its rows would then pass for good, and be written in the wrong place.
func (t trial) verdict(f *file, creating bool) error {
	rows := t.good + t.bad
	switch {
	case t.swapped >= 2 && t.swapped*20 >= rows && t.unswappable == 0 && f.opts.LatColumn == "":
		cure := "GeoJSON and points have longitude first"
		if f.format == formats.CSV {
			cure = "name the columns with --lon-column and --lat-column"
		}
		return fmt.Errorf("nothing was imported, since latitude and longitude look swapped: %s of the first %s rows have a latitude beyond 90, the first on line %d, and none such a longitude; %s",
			humanize.Comma(int64(t.swapped)), humanize.Comma(int64(rows)), t.firstSwapped.Line, cure)
	case creating && t.good == 0 && t.bad > 0:
		return fmt.Errorf("nothing was imported, since no row can be read: %w", t.firstBad)
	}
	return nil
}

// measures finds the properties that are a number wherever they are given.
type measures struct {
	order []string
	fit   map[string]bool
}

// maxProperties bounds the memory taken by a file whose rows each have their own names.
const maxProperties = 4096

func (m *measures) see(it rtrees.Item) {
	for name, v := range object.Properties(it.Data).Members() {
		fit, known := m.fit[string(name)]
		if !v.Given() || known && !fit || !known && len(m.order) == maxProperties {
			continue
		}
		// A longer number is a code, whose sum means nothing.
		number := v.Kind() == strictjson.Number && math.Abs(v.Nearest()) < strictjson.ExactIntegers
		if !known {
			m.order = append(m.order, string(name))
		}
		if !known || !number {
			m.fit[string(name)] = number
		}
	}
}

// list returns them in the order in which they first came, but for ids and names that cannot be a measure's.
func (m *measures) list(def schema.Definition) (names []string) {
	for _, name := range m.order {
		lower := strings.ToLower(name)
		id := slices.Contains([]string{"id", "fid", "objectid"}, lower) || strings.HasSuffix(lower, "_id") || strings.HasPrefix(lower, "column_")
		// In CSV a measure takes a column of its name in any case.
		twin := slices.ContainsFunc(m.order, func(other string) bool { return other != name && strings.EqualFold(other, name) })
		def.Measures = []string{name}
		if _, err := complete(def); m.fit[name] && !id && !twin && err == nil {
			names = append(names, name)
		}
	}
	return names
}
