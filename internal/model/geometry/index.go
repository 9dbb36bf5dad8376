package geometry

// A level is one layer of a shape's index. Height 0 is the runs.
type level struct{ height, at, count int }

func (l level) stride() int {
	if l.height == 0 {
		return runBytes
	}
	return rectBytes
}

func (l level) above() level {
	return level{l.height + 1, l.at + l.count*l.stride(), (l.count + fanout - 1) / fanout}
}

func (s Shape) level(height int) level {
	l := level{0, s.runsAt(), s.runCount()}
	for l.height < height && l.count > fanout {
		l = l.above()
	}
	return l
}

func (s Shape) top() level { return s.level(32) }

// anyRun reports whether test holds for a run whose bounds, and its ancestors', pass enter.
func (s Shape) anyRun(enter func(rect) bool, test func(run) bool) bool {
	return s.anyBelow(s.top(), 0, enter, test)
}

func (s Shape) anyBelow(l level, first int, enter func(rect) bool, test func(run) bool) bool {
	for i := first; i < min(first+fanout, l.count); i++ {
		record := s[l.at+i*l.stride():]
		if !enter(rectAt(record)) {
			continue
		}
		if l.height == 0 && test(s.runAt(record)) || l.height > 0 && s.anyBelow(s.level(l.height-1), i*fanout, enter, test) {
			return true
		}
	}
	return false
}

// anyEdge is anyRun for single edges, each given with its polygon.
func (s Shape) anyEdge(enter func(rect) bool, test func(e edge, polygon int32) bool) bool {
	return s.anyRun(enter, func(r run) bool {
		for i := range r.edges() {
			if test(r.edge(i), r.polygon) {
				return true
			}
		}
		return false
	})
}

// leastOverEdges returns the least measure of an edge, or best if none is less. No edge within a rect
// measures less than its lowerBound. measure is told the best so far, and may return it instead of more.
func (s Shape) leastOverEdges(best float64, lowerBound func(rect) float64, measure func(e edge, best float64) float64) float64 {
	return s.leastBelow(s.top(), 0, best, lowerBound, measure)
}

func (s Shape) leastBelow(l level, first int, best float64, lowerBound func(rect) float64, measure func(edge, float64) float64) float64 {
	var bounds [fanout]float64
	var order [fanout]int
	n := min(fanout, l.count-first)
	for i := range n {
		bounds[i] = lowerBound(rectAt(s[l.at+(first+i)*l.stride():]))
		j := i
		for ; j > 0 && bounds[order[j-1]] > bounds[i]; j-- {
			order[j] = order[j-1]
		}
		order[j] = i
	}
	for _, i := range order[:n] {
		switch {
		case bounds[i] >= best:
			return best
		case l.height > 0:
			best = s.leastBelow(s.level(l.height-1), (first+i)*fanout, best, lowerBound, measure)
		default:
			r := s.runAt(s[l.at+(first+i)*runBytes:])
			for j := range r.edges() {
				if e := r.edge(j); lowerBound(e.rect()) < best {
					best = min(best, measure(e, best))
				}
			}
		}
	}
	return best
}
