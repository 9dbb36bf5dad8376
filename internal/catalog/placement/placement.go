// Package placement decides which nodes hold which groups, and which lead them. It does no I/O.
package placement

import (
	"cmp"
	"slices"
)

// A Node is a candidate for replicas.
type Node struct {
	Member string
	Zone   string
	Alive  bool
	// Leaving says that its replicas are to go elsewhere: it is draining, or has been dead too long.
	Leaving bool
	// Full says that it has no room for another replica.
	Full bool
	// Load counts the replicas that it holds.
	Load int
}

// Choose picks n of the nodes, or all if there are fewer, and adds to their loads. It prefers the
// living, then a zone that has no replica yet, then the least loaded.
func Choose(nodes []Node, n int) []string {
	var chosen []string
	inZone := map[string]int{}
	dead := func(node Node) int {
		if node.Alive {
			return 0
		}
		return 1
	}
	for rest := nodes; len(chosen) < n && len(rest) > 0; rest = rest[1:] {
		slices.SortFunc(rest, func(a, b Node) int {
			return cmp.Or(dead(a)-dead(b), inZone[a.Zone]-inZone[b.Zone], a.Load-b.Load, cmp.Compare(a.Member, b.Member))
		})
		rest[0].Load++
		inZone[rest[0].Zone]++
		chosen = append(chosen, rest[0].Member)
	}
	return chosen
}
