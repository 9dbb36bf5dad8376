package consensus

import (
	"sync/atomic"

	"github.com/orthant-db/orthant/internal/base/wait"
)

// A peer gathers the small messages of all groups for one other node.
type peer struct {
	host   *Host
	member string
	beats  standingBeats
	probes wait.Batcher[probe]
	lagged atomic.Int64 // when it last kept a read or a commit waiting, in Unix nanoseconds

	roundTrip atomic.Int64 // of a small append, in nanoseconds
	release   wait.Signal  // for the appends that are held: see thrift.go
	releasing atomic.Bool  // a timer is set for the next release
}

func (h *Host) peer(member string) *peer {
	h.mu.RLock()
	p := h.peers[member]
	h.mu.RUnlock()
	if p != nil {
		return p
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.peers[member] == nil {
		p = &peer{host: h, member: member}
		p.probes.Run = p.probe
		p.probes.Costly = true
		h.peers[member] = p
	}
	return h.peers[member]
}
