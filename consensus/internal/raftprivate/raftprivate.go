package raftprivate

import (
	"io"
	"reflect"
	"runtime"
	"sync"

	"github.com/hashicorp/raft"
)

// The keys of raft's stable store. A vote is a write of VoteTermKey and then one of CandidateKey.
const (
	TermKey      = "CurrentTerm"
	VoteTermKey  = "LastVoteTerm"
	CandidateKey = "LastVoteCand"
)

// Header returns the header of a message from a server whose address is its ID.
func Header(from raft.ServerID) raft.RPCHeader {
	id := []byte(from)
	return raft.RPCHeader{ProtocolVersion: raft.ProtocolVersionMax, ID: id, Addr: id}
}

// VoteHeader returns a header with which a candidate is judged by its log alone, given the receiver's configuration.
//
// Raft refuses a candidate that is no voter in that configuration. A replica that missed a move would so
// refuse the new voter, and the two could be a majority with no leader. So the header has the ID of a known
// voter, which raft checks, and the address of the candidate, by which raft records the vote.
func VoteHeader(candidate raft.ServerID, known raft.Configuration) raft.RPCHeader {
	header := Header(candidate)
	for _, server := range known.Servers {
		if server.Suffrage == raft.Voter {
			header.ID = []byte(server.ID)
			break
		}
	}
	return header
}

// DespiteLeader returns the header of a pre-vote that raft judges although it follows a leader. Raft refuses
// all candidates but that leader, so the header has its address. A pre-vote records nothing.
func DespiteLeader(header raft.RPCHeader, leader raft.ServerID) raft.RPCHeader {
	header.Addr = []byte(leader)
	return header
}

// Campaign returns a message that makes its receiver stand for election at once.
func Campaign(from raft.ServerID) *raft.TimeoutNowRequest {
	return &raft.TimeoutNowRequest{RPCHeader: Header(from)}
}

// Transfers allows raft's own leadership transfer once for a voter in a term. One that times out leaves a
// request in a channel, the next would block on that for good, and the replica would never take a write again.
// The zero value is ready.
type Transfers struct {
	lastTerm sync.Map // by raft.ServerID
}

// Allow reports whether a transfer is safe, and notes that it is made.
func (t *Transfers) Allow(to raft.ServerID, term uint64) bool {
	last, _ := t.lastTerm.Swap(to, term)
	return last != term
}

// Shorten tells raft that only the first n entries of its request are sent. It must be given the
// request that raft gave the transport, and not a copy.
func Shorten(request *raft.AppendEntriesRequest, n int) {
	request.Entries = request.Entries[:n]
}

// Lengthen is the opposite of Shorten: it adds the entries that follow those of raft's request.
func Lengthen(request *raft.AppendEntriesRequest, entries []*raft.Log) {
	request.Entries = append(request.Entries, entries...)
}

// SkipCheckpointed drops the part of a received append that a checkpoint covers. Those entries are
// committed, so they match the leader's. But they may have been truncated from the log, and raft would
// then refuse the append, and every earlier one, because it cannot compare them.
func SkipCheckpointed(request *raft.AppendEntriesRequest, checkpoint uint64) {
	if request.PrevLogEntry > checkpoint {
		return
	}
	covered := min(checkpoint-request.PrevLogEntry, uint64(len(request.Entries)))
	request.Entries = request.Entries[covered:]
	request.PrevLogEntry, request.PrevLogTerm = 0, 0
	if len(request.Entries) == 0 {
		request.LeaderCommitIndex = 0
	}
}

// IsHeartbeat reports whether an append that raft sends is only a heartbeat.
func IsHeartbeat(request *raft.AppendEntriesRequest) bool {
	return request.PrevLogEntry == 0 && len(request.Entries) == 0 && request.LeaderCommitIndex == 0
}

// Heartbeat passes a leader's heartbeat to the handler that raft gave the transport. It returns the
// replica's term, or 0 if raft has shut down. The channel must be empty, with room for one answer.
func Heartbeat(handler func(raft.RPC), leader raft.ServerID, term uint64, answers chan raft.RPCResponse) uint64 {
	request := &raft.AppendEntriesRequest{RPCHeader: Header(leader), Term: term}
	handler(raft.RPC{Command: request, RespChan: answers})
	select {
	case answer := <-answers:
		return answer.Response.(*raft.AppendEntriesResponse).Term
	default:
		return 0
	}
}

// Snapshot returns what the snapshot store opened, given the reader that raft hands the transport.
func Snapshot[T io.Reader](data io.Reader) T { return data.(T) }

// AbandonCall ends the goroutine on which raft has called its log or its stable store, for when an error
// would make raft panic and no other answer is safe. The caller must have arranged for raft's shutdown.
func AbandonCall() { runtime.Goexit() }

// FailOn makes a future that nobody waits for yet fail with raft.ErrRaftShutdown once done is closed. Raft does the
// same for its own futures. To wait on a second goroutine instead would leave that one behind.
func FailOn(future raft.Future, done chan struct{}) {
	pending := reflect.ValueOf(future)
	if pending.Kind() != reflect.Pointer { // it has failed already
		return
	}
	pending.Elem().FieldByName("ShutdownCh").Set(reflect.ValueOf(done))
}

// Build runs newRaft, which calls raft.NewRaft. If that fails or panics after storeErr has been set by a
// failure of its stores, Build returns that error.
func Build(newRaft func() (*raft.Raft, error), storeErr *error) (r *raft.Raft, err error) {
	defer func() {
		if r == nil && *storeErr != nil {
			_ = recover() // it only repeats the error
			err = *storeErr
		}
	}()
	return newRaft()
}
