package oracle

// Query returns the body of a query of one of the Kinds.
func (g *Generator) Query(kind string) []byte {
	q := doc{}
	if g.chance(0.4) || (kind == "search" || kind == "aggregate") && g.chance(0.8) {
		relation := pick(g, "", "intersects", "within", "within", "contains")
		if relation == "contains" {
			q["region"] = g.region(1)
		} else {
			q["region"] = g.region(pick(g, 2, 6, 12, 20))
		}
		if relation != "" {
			q["relation"] = relation
		}
	}
	if g.chance(0.3) {
		q["filter"] = g.filter()
	}
	if g.chance(0.5) {
		q["return"] = pick(g, "ids", "ids", "objects")
	}
	switch kind {
	case "search":
		g.maybe(q, "limit", pick(g, 1, 7, 30, 100000))
	case "nearest":
		q["point"] = g.point()
		g.maybe(q, "k", pick(g, 1, 3, 25, 1000))
		if g.chance(0.3) {
			q["max_distance"] = g.length(grid)
		}
	case "top":
		q["score"] = g.terms(true)
		g.maybe(q, "k", pick(g, 1, 3, 25, 1000))
	case "skyline":
		q["criteria"] = g.terms(false)
	case "aggregate":
		g.maybe(q, "measure", pick(g, propertyNames[:2]...))
	}
	return encode(q)
}

// Join returns the body of a join of two collections.
func (g *Generator) Join(left, right string) []byte {
	q := doc{"left": left, "right": right}
	if g.chance(0.5) {
		q["region"] = g.region(pick(g, 6, 12, 20))
	}
	if g.chance(0.5) {
		q["distance"] = g.length(2)
	}
	if g.chance(0.3) {
		q["return"] = "count"
	} else {
		g.maybe(q, "limit", pick(g, 5, 100000, 100000))
	}
	return encode(q)
}

// ClosestPairs returns the body of a closest-pairs query of two collections.
func (g *Generator) ClosestPairs(left, right string) []byte {
	q := doc{"left": left, "right": right}
	g.maybe(q, "k", pick(g, 1, 5, 40, 150))
	return encode(q)
}

func (g *Generator) maybe(d doc, name string, v any) {
	if g.chance(0.8) {
		d[name] = v
	}
}

func (g *Generator) region(reach int) doc {
	switch n := g.rand.IntN(10); {
	case n == 0:
		return doc{"point": g.point()}
	case n < 4:
		return doc{"circle": doc{"center": g.point(), "radius": g.length(float64(reach))}}
	case n < 7 && len(g.names) == 2:
		return doc{"geometry": g.geometry(g.cell(), reach, true)}
	}
	return doc{"box": g.box(reach, reach > 1)}
}

func (g *Generator) filter() doc {
	filter := doc{}
	for range pick(g, 1, 1, 2) {
		name := pick(g, propertyNames...)
		operators := doc{}
		for range pick(g, 1, 1, 2) {
			operator := pick(g, "eq", "ne", "in", "gt", "gte", "lt", "lte")
			v := g.value(name)
			if _, unordered := v.(bool); unordered {
				operator = pick(g, "eq", "ne")
			} else if operator == "in" {
				v = []any{v, g.value(name), g.value(name)}[:g.rand.IntN(4)]
			}
			operators[operator] = v
		}
		filter[name] = operators
		if g.chance(0.2) {
			filter[name] = g.value(name)
		}
	}
	return filter
}

func (g *Generator) terms(scored bool) (terms []doc) {
	for range pick(g, 1, 2, 2, 3) {
		// Each term comes with a range that most of its values fall in.
		t, low, high := doc{"distance_to": g.point()}, 0.0, 1.5*grid*g.step()
		if n := g.rand.IntN(3); n == 0 {
			d := g.rand.IntN(len(g.names))
			t, high = doc{"on": g.names[d]}, grid
			if g.world.Geo {
				high = 180 / float64(d+1)
			}
			low = -high
		} else if n == 1 && g.chance(0.5) {
			t, low, high = doc{"on": "size"}, -25, 75
		} else if n == 1 {
			t, low, high = doc{"on": "rank"}, 0, 4
		}
		if scored {
			t["curve"] = g.curve(low, high)
			g.maybe(t, "weight", pick(g, 0, 0.5, 2, 3, -1))
		} else {
			g.maybe(t, "prefer", pick(g, "min", "max"))
		}
		terms = append(terms, t)
	}
	return terms
}

func (g *Generator) curve(low, high float64) (knots [][2]float64) {
	at := 0
	for range pick(g, 1, 2, 2, 3, 5) {
		knots = append(knots, [2]float64{low + (high-low)*float64(at)/8, pick(g, 0, 1, g.rand.Float64())})
		at += 1 + g.rand.IntN(5)
	}
	return knots
}
