package consensus

import (
	"time"

	"github.com/hashicorp/raft"

	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/base/rpc"
)

// Method numbers 1 to 31 are this package's.
const (
	appendMethod   rpc.Method[appendRequest, appendReply] = 1
	voteMethod     rpc.Method[voteRequest, voteReply]     = 2
	campaignMethod rpc.Method[envelope, rpc.None]         = 3
	snapshotMethod rpc.Method[snapshotChunk, appendReply] = 4
	beatsMethod    rpc.Method[beatsRequest, termsReply]   = 5
	termsMethod    rpc.Method[termsRequest, termsReply]   = 6
	progressMethod rpc.Method[place, appendReply]         = 7

	diskProbeMethod rpc.Method[rpc.None, diskProbeReply] = 8
	// packedBeatsMethod is beatsMethod at less cost.
	packedBeatsMethod rpc.Method[packedBeats, termsReply] = 9
)

func (h *Host) handleCalls() {
	s := h.config.Server
	appendMethod.Handle(s, h.serveAppend)
	voteMethod.Handle(s, h.serveVote)
	campaignMethod.Handle(s, h.serveCampaign)
	snapshotMethod.Handle(s, h.serveSnapshot)
	beatsMethod.Handle(s, h.serveBeats)
	termsMethod.Handle(s, h.serveTerms)
	progressMethod.Handle(s, h.serveProgress)
	diskProbeMethod.Handle(s, h.serveDiskProbe)
	packedBeatsMethod.Handle(s, h.servePackedBeats)
}

// unknownMethod reports whether a call of method 8 or 9 failed because the peer runs a release that lacks it.
// Their handlers never give that code.
func unknownMethod(err error) bool { return err != nil && fault.CodeOf(err) == fault.Internal }

// A place is the group and the seat that a message is for, which Raft's own messages lack. The
// connection checks the member.
type place struct {
	Group      GroupID `msgpack:"g"`
	Generation uint64  `msgpack:"s,omitempty"`
}

type envelope struct {
	At   place         `msgpack:"at"`
	From raft.ServerID `msgpack:"f"`
	Term uint64        `msgpack:"t"`
}

type appendRequest struct {
	To        envelope `msgpack:"to"`
	PrevIndex uint64   `msgpack:"pi"`
	PrevTerm  uint64   `msgpack:"pt"`
	Commit    uint64   `msgpack:"c"`
	Entries   []byte   `msgpack:"e"`
	// Goal is the leader's commit index, which Commit is not if it lies past the entries.
	Goal uint64 `msgpack:"goal,omitempty"`
}

type appendReply struct {
	Term      uint64 `msgpack:"t"`
	LastIndex uint64 `msgpack:"l"`
	Success   bool   `msgpack:"s"`
	NoBackoff bool   `msgpack:"n"`
}

type voteRequest struct {
	To        envelope `msgpack:"to"`
	LastIndex uint64   `msgpack:"li"`
	LastTerm  uint64   `msgpack:"lt"`
	PreVote   bool     `msgpack:"pre"`
	Transfer  bool     `msgpack:"transfer"`
}

type voteReply struct {
	Term    uint64 `msgpack:"t"`
	Granted bool   `msgpack:"granted"`
}

type snapshotChunk struct {
	To       envelope `msgpack:"to"`
	Transfer uint64   `msgpack:"transfer"`
	Number   int      `msgpack:"number"`
	Records  []byte   `msgpack:"records"`
	// Head comes with the last chunk.
	Head *head `msgpack:"head"`
}

type beat struct {
	At   place  `msgpack:"at"`
	Term uint64 `msgpack:"t"`
}

type beatsRequest struct {
	From  string `msgpack:"f"`
	Beats []beat `msgpack:"b"`
}

type packedBeats beatsRequest

type termsRequest struct {
	Places []place `msgpack:"p"`
}

type termsReply struct {
	Terms []uint64 `msgpack:"t"`
}

type diskProbeReply struct {
	Took time.Duration `msgpack:"took"`
}
