package rtrees

import (
	"errors"
	"fmt"
	"math"
	"slices"
)

const (
	maxDimensions = 32
	maxMeasures   = 64
	minCapacity   = 4
	maxCapacity   = 1024
	// A page holds 1 entry too many just before it splits. With defaultCapacity those are 64, one kernel.Chunk.
	defaultCapacity = 63
)

// Options describe a tree. All but Store and Cache are fixed for its life.
type Options struct {
	// Dimensions is the number of coordinates, 1 to 32.
	Dimensions int
	// Measures is the number of values, at most 64, that each item has beside its box.
	// The tree keeps their count, sum, minimum and maximum for every subtree.
	Measures int
	// Variant chooses the algorithms. The default is RRStar.
	Variant Variant
	// Extent is the space that the Hilbert variant's curve fills. Items may lie outside it, where
	// they cluster badly. The other variants ignore it.
	Extent Box
	// Capacity is the most entries in a page, 4 to 1024. The default is 63.
	Capacity int
	// MinFill is the fewest entries in a page other than the root, 2 to half of Capacity. The default
	// is the variant's published share of Capacity. RPlus and RPlusPlus have no minimum.
	MinFill int
	// Store holds the pages that checkpoints have written. If nil, all pages stay in memory.
	Store Store
	// Cache bounds the memory of stored pages. If nil, a page stays in memory once loaded.
	Cache *Cache
}

// A config is what a tree, its snapshots and its pages share and never change.
type config struct {
	Options
	*rules
	columns
}

func newConfig(o Options) (*config, error) {
	if o.Variant == "" {
		o.Variant = RRStar
	}
	if o.Capacity == 0 {
		o.Capacity = defaultCapacity
	}
	r := o.Variant.rules()
	switch {
	case r == nil:
		return nil, fmt.Errorf("rtrees: unknown variant %q: use one of %v", o.Variant, Variants())
	case o.Dimensions < 1 || o.Dimensions > maxDimensions:
		return nil, fmt.Errorf("rtrees: Dimensions is %d: use 1 to %d", o.Dimensions, maxDimensions)
	case o.Measures < 0 || o.Measures > maxMeasures:
		return nil, fmt.Errorf("rtrees: Measures is %d: use 0 to %d", o.Measures, maxMeasures)
	case o.Capacity < minCapacity || o.Capacity > maxCapacity:
		return nil, fmt.Errorf("rtrees: Capacity is %d: use %d to %d, or 0 for the default", o.Capacity, minCapacity, maxCapacity)
	}
	if o.MinFill == 0 {
		o.MinFill = max(2, o.Capacity*r.fillPercent/100)
	}
	if o.MinFill < 2 || o.MinFill > o.Capacity/2 {
		return nil, fmt.Errorf("rtrees: MinFill is %d: use 2 to %d, or 0 for the default", o.MinFill, o.Capacity/2)
	}
	if !r.ordered {
		o.Extent = Box{}
	} else if err := checkBox(o.Extent, o.Dimensions, true); err != nil {
		return nil, fmt.Errorf("rtrees: the %s variant needs an Extent: %w", o.Variant, err)
	}
	o.Extent = Box{Min: slices.Clone(o.Extent.Min), Max: slices.Clone(o.Extent.Max)}
	if o.Store == nil {
		o.Cache = nil
	}
	return &config{Options: o, rules: r, columns: layOut(o, r)}, nil
}

func checkBox(b Box, dims int, finite bool) error {
	if len(b.Min) != dims || len(b.Max) != dims {
		return fmt.Errorf("the corners have %d and %d coordinates, and the tree has %d dimensions", len(b.Min), len(b.Max), dims)
	}
	for d, lo := range b.Min {
		hi := b.Max[d]
		switch {
		case lo > hi:
			return fmt.Errorf("in dimension %d, Min %v exceeds Max %v", d, lo, hi)
		case math.IsNaN(lo) || math.IsNaN(hi):
			return fmt.Errorf("dimension %d is NaN", d)
		case finite && (lo < -math.MaxFloat64 || hi > math.MaxFloat64):
			return fmt.Errorf("dimension %d is infinite", d)
		}
	}
	return nil
}

func (c *config) checkItem(it *Item) error {
	err := checkBox(it.Box, c.Dimensions, true)
	switch {
	case err != nil:
	case len(it.Measures) != c.Measures:
		err = fmt.Errorf("it has %d measures and the tree has %d: give NaN for one that it lacks", len(it.Measures), c.Measures)
	case slices.ContainsFunc(it.Measures, func(x float64) bool { return math.IsInf(x, 0) }):
		err = errors.New("a measure is infinite")
	case c.pointsOnly && !it.Box.isPoint():
		err = fmt.Errorf("it has extent, and the %s variant takes only points", c.Variant)
	default:
		return nil
	}
	return fmt.Errorf("rtrees: item %q: %w", it.ID, err)
}

func (c *config) checkMeasure(m int) error {
	if m < 0 || m >= c.Measures {
		return fmt.Errorf("rtrees: there is no measure %d: the tree has %d", m, c.Measures)
	}
	return nil
}
