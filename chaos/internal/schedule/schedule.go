// Package schedule derives from a seed which faults strike, where and for how long. It does no I/O.
package schedule

import (
	"fmt"
	"iter"
	"math/rand/v2"
	"slices"
	"time"
)

// Indexes lists the tree variants.
var Indexes = []string{"linear", "quadratic", "greene", "rstar", "rstar-gain", "rrstar", "hilbert", "rplus", "rplusplus", "r0"}

// IndexOf returns the variant for a seed, so that any 10 in a row cover all.
func IndexOf(seed uint64) string { return Indexes[seed%uint64(len(Indexes))] }

// A Scenario is a set of faults to draw from.
type Scenario struct {
	Name, About string
	// Disks says that each node needs a file system of its own, and so the run needs root.
	Disks bool
	deck  []trait
}

// The scenarios that have every fault and none. Each other is named for its one kind.
const (
	Mixed = "mixed"
	Calm  = "calm"
)

// Scenarios lists them all. Without disks, Mixed leaves out the faults that need those.
func Scenarios(disks bool) []Scenario {
	mixed := slices.DeleteFunc(slices.Clone(traits), func(t trait) bool { return t.disks && !disks })
	all := []Scenario{
		{Mixed, "every fault, alone and in pairs", disks, mixed},
		{Calm, "no fault; only splits, merges and a node that comes and goes", disks, nil},
	}
	for _, t := range traits {
		all = append(all, Scenario{string(t.kind), t.about, disks || t.disks, []trait{t}})
	}
	return all
}

// OnlyEIO reports whether the scenario's one fault is EIO.
func (s Scenario) OnlyEIO() bool { return s.Name == string(PassingEIO) || s.Name == string(EIOBlip) }

// Find returns the scenario of a name.
func Find(name string, disks bool) (Scenario, error) {
	for _, s := range Scenarios(disks) {
		if s.Name == name {
			return s, nil
		}
	}
	return Scenario{}, fmt.Errorf("there is no scenario %q: --list names them", name)
}

// A Fault is a kind with the dice that choose its targets.
type Fault struct {
	Kind Kind
	Dice uint64
}

// A Round is some faults that overlap. Each strikes a Gap after the one before, and all end a Hold after the last.
type Round struct {
	Faults    []Fault
	Gap, Hold time.Duration
	// MinorityHold replaces Hold if the faults turn out to touch only a minority. It is long enough to miss the
	// 5 seconds within which the cluster must then serve, except in every fourth round: faults that end in the
	// middle of a failover have bugs of their own.
	MinorityHold time.Duration
}

// Rounds yields a scenario's rounds without end. Faults are dealt from a shuffled deck, so that every
// kind leads a round before any leads two.
func (s Scenario) Rounds(seed uint64) iter.Seq[Round] {
	return func(yield func(Round) bool) {
		random := rand.New(rand.NewPCG(seed, 0))
		between := func(least, most time.Duration) time.Duration {
			return least + time.Duration(random.Int64N(int64(most-least))).Truncate(time.Millisecond)
		}
		var dealt []int // the cards left of this shuffle, as indexes into the deck
		for number := 1; ; number++ {
			// A hold may be shorter or longer than the 2 seconds after which a silent connection is closed.
			round := Round{Gap: between(200*time.Millisecond, time.Second), Hold: between(1500*time.Millisecond, 5500*time.Millisecond)}
			if len(dealt) == 0 {
				dealt = shuffle(random, len(s.deck), seed)
			}
			if len(dealt) > 0 {
				first := s.deck[dealt[0]]
				dealt = dealt[1:]
				round.Faults = []Fault{{first.kind, random.Uint64()}}
				if partners := s.partners(first); len(partners) > 0 && random.IntN(2) == 0 {
					round.Faults = append(round.Faults, Fault{partners[random.IntN(len(partners))], random.Uint64()})
				}
			}
			round.MinorityHold = between(8*time.Second, 10*time.Second)
			if number%4 == 0 && !slices.ContainsFunc(round.Faults, func(f Fault) bool { return f.Kind.lasting() }) {
				round.MinorityHold = round.Hold
			}
			if !yield(round) {
				return
			}
		}
	}
}

// onTop is how many cards of a deck the seed's number picks, rather than chance. A run of a minute plays at least those.
const onTop = 2

// shuffle returns the order of a deck. Each seed puts the next cards on top, so a few seeds in a row cover them all.
func shuffle(random *rand.Rand, cards int, seed uint64) []int {
	order := random.Perm(cards)
	for place := range min(onTop, cards) {
		card := int((seed%uint64(cards)*onTop + uint64(place)) % uint64(cards))
		i := slices.Index(order, card)
		order[place], order[i] = order[i], order[place]
	}
	return order
}

func (s Scenario) partners(of trait) (kinds []Kind) {
	for _, t := range s.deck {
		if of.class != alone && t.class != alone && t.class != of.class {
			kinds = append(kinds, t.kind)
		}
	}
	return kinds
}
