package raftprivate

import (
	"reflect"
	"sync/atomic"
	"time"

	"github.com/hashicorp/raft"
)

// Never is a timeout that does not run out. Raft can still triple it without overflow.
const Never = 50 * 365 * 24 * time.Hour

// SetTimers turns off a replica's lease as a leader, and sets how long it waits for its leader as a follower.
// Raft's own ReloadConfig cannot change the lease, and refuses a follower's timeout that is shorter than it.
// Calls must not overlap.
func SetTimers(r *raft.Raft, follower time.Duration) {
	current := fieldOf[atomic.Value](r, "conf")
	config := current.Load().(raft.Config)
	shorter := follower < config.HeartbeatTimeout
	config.LeaderLeaseTimeout = Never
	config.HeartbeatTimeout = follower
	current.Store(config)
	if !shorter {
		return
	}
	select {
	case *fieldOf[chan struct{}](r, "followerNotifyCh") <- struct{}{}: // a follower then checks its contact, and sets its timer anew
	default:
	}
}

// fieldOf returns the address of an unexported field. It panics if there is none of that type.
func fieldOf[T atomic.Value | chan struct{}](r *raft.Raft, name string) *T {
	field := reflect.ValueOf(r).Elem().FieldByName(name)
	return reflect.NewAt(field.Type(), field.Addr().UnsafePointer()).Interface().(*T)
}

// StepDown returns a message that makes the leader of a term a follower that knows no leader. It is a heartbeat
// of that term from nobody. A replica in a later term ignores it.
func StepDown(term uint64) *raft.AppendEntriesRequest {
	return &raft.AppendEntriesRequest{RPCHeader: Header(""), Term: term}
}
