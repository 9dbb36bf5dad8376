package directory

import (
	"maps"
	"slices"
)

// maxSessions bounds the table. A router holds one session for each write that it has in flight, so
// a retry would have to be overtaken by half this many other sessions to be applied twice.
const maxSessions = 16384

// sessions remembers the last write of each session.
type sessions struct {
	Last  map[uint64]session `msgpack:"last"`
	Clock uint64             `msgpack:"clock"`
}

type session struct {
	Number  uint64  `msgpack:"n"`
	Outcome Outcome `msgpack:"o"`
	Used    uint64  `msgpack:"u"`
}

func (s *sessions) recall(w *Write) (Outcome, bool) {
	last, known := s.Last[w.Session]
	if known && w.Number < last.Number {
		return Outcome{Status: Abandoned}, true
	}
	return last.Outcome, known && w.Number == last.Number
}

func (s *sessions) remember(w *Write, outcome Outcome) {
	if s.Last == nil {
		s.Last = map[uint64]session{}
	}
	s.Clock++
	s.Last[w.Session] = session{Number: w.Number, Outcome: outcome, Used: s.Clock}
	if len(s.Last) <= maxSessions {
		return
	}
	uses := make([]uint64, 0, len(s.Last))
	for _, last := range s.Last {
		uses = append(uses, last.Used)
	}
	slices.Sort(uses)
	maps.DeleteFunc(s.Last, func(_ uint64, last session) bool { return last.Used < uses[len(uses)/2] })
}
