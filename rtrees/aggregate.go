package rtrees

import (
	"context"
	"math/bits"
)

// NoMeasure asks Aggregate for a count alone.
const NoMeasure = -1

// Aggregate returns the number of selected items, and the total of a measure over those that have
// it. It does not enter a subtree that is selected as a whole.
func (s *Snapshot) Aggregate(ctx context.Context, sel Selection, measure int) (count int64, total Total, err error) {
	if measure != NoMeasure {
		if err := s.root.cfg.checkMeasure(measure); err != nil {
			return 0, Total{}, err
		}
	}
	w := walkers.Get().(*walker)
	defer w.recycle()
	w.tally = tally{measure: measure, total: emptyTotal()}
	if err := w.run(ctx, s.root, &sel, nil); err != nil {
		return 0, Total{}, err
	}
	return w.count, w.total.exported(), nil
}

type tally struct {
	measure int
	count   int64
	total   Total
}

func (t *tally) addItems(p *page, base int, mask uint64) {
	t.count += int64(bits.OnesCount64(mask))
	if t.measure == NoMeasure {
		return
	}
	for values := p.items.from(p.cfg.colMeasures+t.measure, base); mask != 0; mask &= mask - 1 {
		t.total.add(values[bits.TrailingZeros64(mask)])
	}
}

func (t *tally) addKid(p *page, row int) {
	t.count += p.kidCount(row)
	if t.measure != NoMeasure {
		t.total.merge(p.kidTotal(row, t.measure))
	}
}
