package schedule

import (
	"reflect"
	"testing"
	"time"
)

func first(t *testing.T, name string, disks bool, seed uint64, n int) (rounds []Round) {
	s, err := Find(name, disks)
	if err != nil {
		t.Fatal(err)
	}
	for round := range s.Rounds(seed) {
		rounds = append(rounds, round)
		if len(rounds) == n {
			break
		}
	}
	return rounds
}

func TestTheSeedDecidesTheSchedule(t *testing.T) {
	one := first(t, Mixed, false, 1, 50)
	if !reflect.DeepEqual(one, first(t, Mixed, false, 1, 50)) || reflect.DeepEqual(one, first(t, Mixed, false, 2, 50)) {
		t.Fatal("the schedule does not follow the seed")
	}
}

func TestEveryKindIsDealtBeforeAnyIsRepeated(t *testing.T) {
	leaders, pairs := map[Kind]bool{}, 0
	for _, round := range first(t, Mixed, true, 1, len(traits)) {
		leaders[round.Faults[0].Kind] = true
		if len(round.Faults) == 2 {
			pairs++
			if round.Faults[0].Kind.OfNetwork() == round.Faults[1].Kind.OfNetwork() {
				t.Errorf("%v are of one class", round.Faults)
			}
		}
	}
	if len(leaders) != len(traits) || pairs == 0 {
		t.Errorf("%d of %d kinds were dealt, with %d pairs", len(leaders), len(traits), pairs)
	}
}

func TestOnlyRunsWithDisksNeedRoot(t *testing.T) {
	for _, round := range first(t, Mixed, false, 1, 500) {
		for _, fault := range round.Faults {
			if s, _ := Find(string(fault.Kind), false); s.Disks {
				t.Fatalf("%s is dealt without disks", fault.Kind)
			}
		}
	}
	if s, _ := Find(string(PowerLoss), false); !s.Disks {
		t.Error("the scenario power-cut does not ask for disks")
	}
}

func TestTwentySeedsInARowBeginWithEveryKind(t *testing.T) {
	for _, from := range []uint64{1, 1000} {
		seen := map[Kind]bool{}
		for seed := from; seed < from+20; seed++ {
			for _, round := range first(t, Mixed, true, seed, onTop) {
				seen[round.Faults[0].Kind] = true
			}
		}
		if len(seen) != len(traits) {
			t.Errorf("from seed %d: got %d kinds, want %d", from, len(seen), len(traits))
		}
	}
}

func TestMostFaultsOfAMinorityLastLongEnoughToMissTheLimit(t *testing.T) {
	for name, want := range map[Kind]int{Pause: 6, HungSync: 8} {
		long := 0
		for _, round := range first(t, string(name), false, 1, 8) {
			if round.MinorityHold >= 8*time.Second {
				long++
			}
		}
		if long != want {
			t.Errorf("%s: got %d long rounds of 8, want %d", name, long, want)
		}
	}
}
