package schema

import "github.com/orthant-db/orthant/rtrees"

// indexNames lists the indexes, the default first.
func indexNames() []string {
	names := []string{DefaultIndex}
	for _, v := range rtrees.Variants() {
		if v != DefaultIndex {
			names = append(names, string(v))
		}
	}
	return names
}

// TakesBoxes reports whether the index can hold objects with extent.
func (d Definition) TakesBoxes() bool { return rtrees.Variant(d.Index).TakesBoxes() }

// TreeOptions returns the options of a shard's tree, without its Store and its Cache.
func (d Definition) TreeOptions() rtrees.Options {
	return rtrees.Options{Dimensions: len(d.Dimensions), Measures: len(d.Measures), Variant: rtrees.Variant(d.Index), Extent: d.extent()}
}
