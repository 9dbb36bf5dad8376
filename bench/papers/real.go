package main

import (
	"compress/gzip"
	"encoding/csv"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"

	"github.com/orthant-db/orthant/rtrees"
)

// realData holds the boxes of the real data sets, each in the order of its file.
type realData struct {
	cities, flights []rtrees.Box
	counties        []rtrees.Box // one for each county
	borders         []rtrees.Box // one for each segment of a county's outline
}

func readRealData(dir string) (*realData, error) {
	var data realData
	return &data, errors.Join(
		readGzip(dir, "cities.csv.gz", func(r io.Reader) (err error) {
			data.cities, err = readPoints(r, "lon", "lat")
			return err
		}),
		readGzip(dir, "flights.csv.gz", func(r io.Reader) (err error) {
			data.flights, err = readPoints(r, "delay", "distance", "minute")
			return err
		}),
		readGzip(dir, "counties.geojson.gz", data.readCounties))
}

func readGzip(dir, name string, read func(io.Reader) error) error {
	file, err := os.Open(filepath.Join(dir, name))
	if err != nil {
		return err
	}
	defer file.Close()
	r, err := gzip.NewReader(file)
	if err == nil {
		err = read(r)
	}
	if err != nil {
		return fmt.Errorf("%s: %w", file.Name(), err)
	}
	return nil
}

func readPoints(r io.Reader, columns ...string) ([]rtrees.Box, error) {
	rows, err := csv.NewReader(r).ReadAll()
	if err != nil {
		return nil, err
	}
	if len(rows) < 2 {
		return nil, errors.New("it has no rows")
	}
	boxes := points(len(rows)-1, len(columns), func() float64 { return 0 })
	for d, name := range columns {
		column := slices.Index(rows[0], name)
		if column < 0 {
			return nil, fmt.Errorf("it has no column %q", name)
		}
		for i, row := range rows[1:] {
			x, err := strconv.ParseFloat(row[column], 64)
			if err != nil || math.IsNaN(x) || math.IsInf(x, 0) {
				return nil, fmt.Errorf("line %d: %s is %q, not a finite number", i+2, name, row[column])
			}
			boxes[i].Min[d] = x
		}
	}
	return boxes, nil
}

func (data *realData) readCounties(r io.Reader) error {
	var collection struct {
		Features []struct {
			Geometry struct {
				Type        string
				Coordinates json.RawMessage
			}
		}
	}
	if err := json.NewDecoder(r).Decode(&collection); err != nil {
		return err
	}
	for i, f := range collection.Features {
		text := f.Geometry.Coordinates
		if f.Geometry.Type == "Polygon" {
			text = slices.Concat([]byte("["), text, []byte("]"))
		}
		var polygons [][][][2]float64
		if err := json.Unmarshal(text, &polygons); err != nil {
			return fmt.Errorf("feature %d is not a polygon: %w", i+1, err)
		}
		first := len(data.borders)
		for _, ring := range slices.Concat(polygons...) {
			for j := 1; j < len(ring); j++ {
				if ring[j] != ring[j-1] {
					data.borders = append(data.borders, hull([]rtrees.Box{rtrees.Point(ring[j-1][:]...), rtrees.Point(ring[j][:]...)}))
				}
			}
		}
		if len(data.borders) > first {
			data.counties = append(data.counties, hull(data.borders[first:]))
		}
	}
	if len(data.counties) == 0 {
		return errors.New("it has no polygons")
	}
	return nil
}
