package main

import (
	"io"
	"slices"

	"github.com/orthant-db/orthant/bench/internal/report"
)

// ratios lists the pairs of systems whose rates are divided, if both were measured.
var ratios = []struct{ title, system, peer string }{
	{"one node / PostGIS", oneNode, postGIS},
	{"one node / floor", oneNode, floor},
	{"three nodes / PostGIS", threeNodes, postGIS},
	{"three nodes / etcd", threeNodes, etcd},
	{"one node / baseline", oneNode, oneBaseline},
	{"three nodes / baseline", threeNodes, threeBaseline},
}

func (r results) printRatios(out io.Writer) {
	header := []string{""}
	rows := make([][]string, len(rowOrder))
	for i, op := range rowOrder {
		rows[i] = []string{rowTitles[op]}
	}
	for _, pair := range ratios {
		if len(r[pair.system]) == 0 || len(r[pair.peer]) == 0 {
			continue
		}
		header = append(header, pair.title)
		for i, op := range rowOrder {
			rows[i] = append(rows[i], report.Number(r.rate(pair.system, op)/r.rate(pair.peer, op)))
		}
	}
	isFigure := func(cell string) bool { return cell != "-" }
	rows = slices.DeleteFunc(rows, func(row []string) bool { return !slices.ContainsFunc(row[1:], isFigure) })
	report.Table(out, "Ratios of those rates.", header, rows)
}
