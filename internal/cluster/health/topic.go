package health

import "log/slog"

// A topic may have burstLines in quick succession, and then one in every roundsPerLine.
const (
	burstLines    = 6
	roundsPerLine = 60
)

// A topic is one thing whose state is logged when it changes. If it flaps, its lines are rationed. The state
// that it ends in is then logged late but never dropped, so the last line on a topic comes to be true.
type topic[State comparable] struct {
	logged, seen State
	// changes counts those since the last line.
	changes int
	// debt is in rounds. Each line adds roundsPerLine, and each round pays one off.
	debt int
}

// assume sets the state without a line.
func (t *topic[State]) assume(state State) {
	t.logged = state
	t.seen = state
}

// observe takes the state of one round with the line that describes it, and returns that line if it is due.
func (t *topic[State]) observe(state State, line Line) []Line {
	t.debt = max(0, t.debt-1)
	if state != t.seen {
		t.seen = state
		t.changes++
	}
	if state == t.logged || t.debt > (burstLines-1)*roundsPerLine {
		return nil
	}
	if t.changes > 1 {
		line.Attrs = append(line.Attrs, slog.Int("changes_skipped", t.changes-1))
	}
	t.logged = state
	t.changes = 0
	t.debt += roundsPerLine
	return []Line{line}
}
