package commands

import (
	"cmp"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/dustin/go-humanize/english"
	"github.com/tidwall/gjson"

	"github.com/orthant-db/orthant/internal/cli"
)

// What a table has room for.
const (
	shownProperties = 8
	shownRunes      = 40
)

// printAnswer prints the answer to a query as a table on out, and remarks about it on notes.
func printAnswer(out, notes io.Writer, answer gjson.Result) error {
	var (
		t       table
		hidden  int
		summary string
	)
	if answer.Get("count").Exists() {
		whole := []gjson.Result{answer}
		t = tabulate(whole, present(whole, "count", "sum", "min", "max", "mean")...)
	} else {
		results := answer.Get("results").Array()
		t, hidden = resultTable(results)
		summary = english.Plural(len(results), "result", "") + "; "
	}
	if len(t) > 1 {
		if err := t.print(out); err != nil {
			return err
		}
	}

	stats := answer.Get("stats")
	fmt.Fprintf(notes, "%sasked %d of %s, read %s\n", summary, stats.Get("shards_queried").Int(),
		english.Plural(int(stats.Get("shards_total").Int()), "shard", ""), english.Plural(int(stats.Get("pages_read").Int()), "page", ""))
	if hidden > 0 {
		fmt.Fprintf(notes, "--json shows %s\n", english.Plural(hidden, "more property", "more properties"))
	}
	if next := answer.Get("next").String(); next != "" {
		fmt.Fprintf(notes, "more remain: add --cursor %s\n", cli.OneLine(next))
	}
	return nil
}

// resultTable gives each result a row, and returns how many properties found no room.
func resultTable(results []gjson.Result) (t table, hidden int) {
	fields := present(results, "id", "distance", "score", "point", "box", "geometry")
	names := propertyNames(results)
	shown := names[:min(len(names), shownProperties)]
	t = table{slices.Concat(fields, shown)}
	for _, result := range results {
		var row []string
		for _, field := range fields {
			row = append(row, showField(field, result.Get(field)))
		}
		properties := result.Get("properties").Map()
		for _, name := range shown {
			row = append(row, shorten(show(properties[name])))
		}
		t = append(t, row)
	}
	return t, len(names) - len(shown)
}

// present returns those of the fields that some object has.
func present(objects []gjson.Result, fields ...string) []string {
	return slices.DeleteFunc(fields, func(field string) bool {
		return !slices.ContainsFunc(objects, func(o gjson.Result) bool { return o.Get(field).Exists() })
	})
}

// propertyNames lists the results' properties in the order they first appear.
func propertyNames(results []gjson.Result) (names []string) {
	seen := map[string]bool{}
	for _, result := range results {
		if properties := result.Get("properties"); properties.IsObject() {
			for key := range properties.ForEach {
				if !seen[key.Str] {
					seen[key.Str] = true
					names = append(names, key.Str)
				}
			}
		}
	}
	return names
}

func showField(field string, v gjson.Result) string {
	switch {
	case field == "distance" || field == "score":
		return round(v.Float())
	case field == "box":
		return showBox(v)
	case field == "geometry" && v.Get("type").Str == "Point":
		return show(v.Get("coordinates"))
	case field == "geometry":
		return v.Get("type").Str
	}
	return show(v)
}

// round keeps six significant digits, and all before the decimal point.
func round(v float64) string {
	if math.Abs(v) >= 1e5 {
		return strconv.FormatFloat(v, 'f', 0, 64)
	}
	return strconv.FormatFloat(v, 'g', 6, 64)
}

// showBox writes a box as an interval for each dimension, with * for an open side.
func showBox(box gjson.Result) string {
	side := func(v gjson.Result) string { return cmp.Or(show(v), "*") }
	var intervals []string
	for i, low := range box.Get("min").Array() {
		intervals = append(intervals, "["+side(low)+", "+side(box.Get("max."+strconv.Itoa(i)))+"]")
	}
	return strings.Join(intervals, " ")
}

func shorten(text string) string {
	if runes := []rune(text); len(runes) > shownRunes {
		return string(runes[:shownRunes-1]) + "…"
	}
	return text
}
