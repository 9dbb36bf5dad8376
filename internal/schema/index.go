package schema

// indexNames lists the indexes, the default first.
func indexNames() []string {
	return []string{DefaultIndex, "linear", "quadratic", "greene", "rstar", "rstar-gain", "hilbert", "rplus", "rplusplus", "r0"}
}

// TakesBoxes reports whether the index can hold objects with extent.
func (d Definition) TakesBoxes() bool { return d.Index != "rplusplus" }
