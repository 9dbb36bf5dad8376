// Papers repeats the experiments of the papers behind the tree variants, and prints our page
// accesses beside the published figures, as Markdown.
package main

import (
	"flag"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
)

// A lab is the settings that the experiments share.
type lab struct {
	out   io.Writer
	scale float64
	real  *realData // nil if none was given
}

// size scales the number of objects that a paper used.
func (l *lab) size(n int) int { return max(2000, int(float64(n)*l.scale)) }

// queries scales a number of queries, downward only.
func (l *lab) queries(n int) int { return max(20, int(float64(n)*min(l.scale, 1))) }

type experiment struct {
	name string
	run  func(*lab)
}

var experiments = []experiment{
	{"uniform", (*lab).uniform},
	{"distributions", (*lab).distributions},
	{"rivals", (*lab).rivals},
	{"r0", (*lab).outliers},
	{"rplusplus", (*lab).integers},
	{"rplus", (*lab).segments},
	{"variants", (*lab).variants},
	{"moves", (*lab).moves},
}

func main() {
	if err := run(os.Args[1:], os.Stdout); err != nil {
		fmt.Fprintln(os.Stderr, "papers:", err)
		os.Exit(1)
	}
}

func run(args []string, out io.Writer) error {
	var names []string
	for _, e := range experiments {
		names = append(names, e.name)
	}
	flags := flag.NewFlagSet("papers", flag.ExitOnError)
	only := flags.String("only", strings.Join(names, ","), "the experiments to run")
	scale := flags.Float64("scale", 1, "the share of the papers' data sizes to use; published figures are for 1")
	data := flags.String("data", "", "a directory with cities.csv.gz, counties.geojson.gz and flights.csv.gz, to add real data")
	picture := flags.String("picture", "", "draw each variant's leaves into this SVG file, and run no experiment")
	if err := flags.Parse(args); err != nil {
		return err
	}
	if flags.NArg() > 0 {
		return fmt.Errorf("unexpected argument %q: choose experiments with -only", flags.Arg(0))
	}
	if !(*scale > 0 && *scale <= 100) {
		return fmt.Errorf("-scale is %v: use more than 0 and at most 100", *scale)
	}
	if *picture != "" {
		return os.WriteFile(*picture, draw(), 0o644)
	}
	l := &lab{out: out, scale: *scale}
	chosen := strings.Split(*only, ",")
	for _, name := range chosen {
		if !slices.Contains(names, name) {
			return fmt.Errorf("-only has the unknown experiment %q: use some of %s", name, strings.Join(names, ","))
		}
	}
	if *data != "" {
		var err error
		if l.real, err = readRealData(*data); err != nil {
			return err
		}
	}
	for _, name := range chosen {
		experiments[slices.Index(names, name)].run(l)
	}
	return nil
}

// table starts a Markdown table. Rows are printed as they are measured.
func (l *lab) table(title string, columns ...string) {
	fmt.Fprintf(l.out, "\n### %s\n\n", title)
	l.row(columns...)
	fmt.Fprintf(l.out, "|%s\n", strings.Repeat("---|", len(columns)))
}

func (l *lab) row(cells ...string) { fmt.Fprintf(l.out, "| %s |\n", strings.Join(cells, " | ")) }

// figure prints three significant digits, as the papers do.
func figure(x float64) string {
	switch {
	case x >= 99.95:
		return fmt.Sprintf("%.0f", x)
	case x >= 9.995:
		return fmt.Sprintf("%.1f", x)
	}
	return fmt.Sprintf("%.2f", x)
}

func percent(share float64) string { return fmt.Sprintf("%.0f%%", 100*share) }
