// Package workload makes the objects and requests of the server benchmark, and their right answers.
package workload

import (
	"compress/gzip"
	"encoding/csv"
	"errors"
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"slices"
	"strconv"
)

const (
	scatter     = 0.05 // degrees: the deviation of a point from its city
	maxLatitude = 85   // Redis stores nothing nearer to a pole
)

// A Place is a longitude and a latitude, in degrees.
type Place struct{ Lon, Lat float64 }

// A Point is one object.
type Point struct {
	Place
	ID, Population int
}

// CitiesFlag declares -cities. The default, for a run from the bench directory, is the demo's.
func CitiesFlag(flags *flag.FlagSet, path *string) {
	flags.StringVar(path, "cities", "../internal/cli/demo/cities.csv.gz", "gzipped CSV `file` of places to scatter the points around, with lon, lat and population")
}

// ReadCities reads a gzipped CSV file with the columns lon, lat and population.
func ReadCities(path string) ([]Point, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	text, err := gzip.NewReader(file)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	rows, err := csv.NewReader(text).ReadAll()
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	if len(rows) < 2 {
		return nil, fmt.Errorf("%s holds no cities", path)
	}
	lonAt := slices.Index(rows[0], "lon")
	latAt := slices.Index(rows[0], "lat")
	populationAt := slices.Index(rows[0], "population")
	if min(lonAt, latAt, populationAt) < 0 {
		return nil, fmt.Errorf("%s needs the columns lon, lat and population", path)
	}
	cities := make([]Point, len(rows)-1)
	for i, row := range rows[1:] {
		lon, badLon := strconv.ParseFloat(row[lonAt], 64)
		lat, badLat := strconv.ParseFloat(row[latAt], 64)
		population, badPopulation := strconv.Atoi(row[populationAt])
		if err := errors.Join(badLon, badLat, badPopulation); err != nil {
			return nil, fmt.Errorf("%s, line %d: %w", path, i+2, err)
		}
		cities[i] = Point{Place{lon, lat}, i, population}
	}
	return cities, nil
}

// Scatter returns n points, each near a random city and with its population. A point's id is its index.
func Scatter(cities []Point, n int) []Point {
	random := rand.New(rand.NewPCG(1, 1))
	points := make([]Point, n)
	for i := range points {
		city := cities[random.IntN(len(cities))]
		points[i] = Point{city.stray(random, scatter), i, city.Population}
	}
	return points
}

// stray returns a place nearby, with the 6 decimals of a GPS fix.
func (p Place) stray(random *rand.Rand, sigma float64) Place {
	near := func(x, limit float64) float64 {
		return math.Round(max(-limit, min(limit, x+sigma*random.NormFloat64()))*1e6) / 1e6
	}
	return Place{near(p.Lon, 179.999), near(p.Lat, maxLatitude)}
}

// Box returns the corners of the square of that side, in degrees, around p, clipped to the map's edges.
func (p Place) Box(side float64) (low, high Place) {
	half := side / 2
	return Place{max(p.Lon-half, -180), max(p.Lat-half, -90)}, Place{min(p.Lon+half, 180), min(p.Lat+half, 90)}
}

const (
	// EarthRadius is in metres.
	EarthRadius = 6371008.8
	// Degree is in radians.
	Degree = math.Pi / 180
)

// Metres returns the great-circle distance to q.
func (p Place) Metres(q Place) float64 {
	lat, lon := math.Sin((q.Lat-p.Lat)*Degree/2), math.Sin((q.Lon-p.Lon)*Degree/2)
	return 2 * EarthRadius * math.Asin(min(1, math.Sqrt(lat*lat+math.Cos(p.Lat*Degree)*math.Cos(q.Lat*Degree)*lon*lon)))
}
