package commands

import (
	"io"
	"strings"

	"github.com/rivo/uniseg"
	"github.com/tidwall/gjson"

	"github.com/orthant-db/orthant/internal/cli"
)

// A table is rows of cells, the first of them the headings.
type table [][]string

// tabulate makes a table of the named fields of JSON objects.
func tabulate(objects []gjson.Result, fields ...string) table {
	t := table{fields}
	for _, object := range objects {
		row := make([]string, len(fields))
		for i, field := range fields {
			row[i] = show(object.Get(field))
		}
		t = append(t, row)
	}
	return t
}

// show writes a JSON value for people. Numbers keep their digits.
func show(v gjson.Result) string {
	switch {
	case v.Type == gjson.String:
		return v.Str
	case v.Type == gjson.Null:
		return ""
	case v.IsArray() && !v.Get("0").IsArray():
		var parts []string
		for _, element := range v.Array() {
			parts = append(parts, show(element))
		}
		return strings.Join(parts, ",")
	}
	return v.Raw
}

// print aligns the columns by their width on a terminal, where text/tabwriter would count runes.
func (t table) print(w io.Writer) error {
	widths := make([]int, len(t[0]))
	for _, row := range t {
		for i := range row {
			row[i] = cli.OneLine(row[i])
			if row[i] == "" {
				row[i] = "-"
			}
			widths[i] = max(widths[i], uniseg.StringWidth(row[i]))
		}
	}
	var out strings.Builder
	for _, row := range t {
		last := len(row) - 1
		for i, cell := range row[:last] {
			out.WriteString(cell + strings.Repeat(" ", widths[i]-uniseg.StringWidth(cell)+2))
		}
		out.WriteString(row[last] + "\n")
	}
	_, err := io.WriteString(w, out.String())
	return err
}
