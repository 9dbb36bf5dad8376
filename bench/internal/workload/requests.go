package workload

import "math/rand/v2"

// An Op is a kind of request.
type Op string

// The requests.
const (
	Nearest Op = "nearest" // the K nearest
	Box     Op = "box"     // the ids in a square of BoxSide
	Count   Op = "count"   // how many are in a square of CountSide
	Top     Op = "top"     // the K with the highest Score
	Skyline Op = "skyline" // those that no other beats in both distance and population
	Move    Op = "move"    // one object takes a step
	Batch   Op = "batch"   // BatchSize objects take a step
)

// Queries are the requests that change nothing.
var Queries = []Op{Nearest, Box, Count, Top, Skyline}

// The sizes of the requests.
const (
	K         = 10
	BoxSide   = 0.2 // degrees
	CountSide = 20  // degrees
	BatchSize = 1000

	TopReach      = 500_000   // metres at which nearness is worth nothing
	TopPopulation = 1_000_000 // people beyond which size is worth no more

	step = 0.001 // degrees: the deviation of a move, about 100 m
)

// Score is what Top ranks by. Nearness weighs double, so that a system with no such query can
// leave out all beyond TopReach: none of those beats an object within half of it.
func Score(metres float64, population int) float64 {
	return 2*max(0, 1-metres/TopReach) + min(1, float64(population)/TopPopulation)
}

// A Request is a query At a place, or objects that have Moved.
type Request struct {
	Op    Op
	At    Place
	Moved []Point
}

// An Answer is the ids that a query found, or for Count their number.
type Answer struct {
	IDs   []int
	Count int
}

// A Stream makes the requests of one connection. No query repeats, so no cache of answers helps.
type Stream struct {
	points         []Point
	index, streams int
	random         *rand.Rand
	moved          []Point
}

// NewStream returns one of several streams, which move different objects, as the vehicles of a
// fleet report only themselves. There must be at least as many points as streams.
func NewStream(points []Point, seed uint64, index, streams int) *Stream {
	return &Stream{points: points, index: index, streams: streams, random: rand.New(rand.NewPCG(seed, uint64(index)))}
}

// Next returns a request, which is valid until the next call.
func (s *Stream) Next(op Op) Request {
	moves := 1
	switch op {
	case Move:
	case Batch:
		moves = BatchSize
	default:
		return Request{Op: op, At: s.points[s.random.IntN(len(s.points))].stray(s.random, step)}
	}
	s.moved = s.moved[:0]
	for range moves {
		p := s.points[s.random.IntN(len(s.points)/s.streams)*s.streams+s.index]
		p.Place = p.stray(s.random, step)
		s.moved = append(s.moved, p)
	}
	return Request{Op: op, Moved: s.moved}
}
