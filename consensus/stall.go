package consensus

import (
	"errors"
	"fmt"
	"time"
)

// A disk is stalled when it does not complete writes in time: it hangs, fails, is full, or is far too slow.
// The limits leave a request time for a failover within 5 seconds of the fault.
const (
	// slowSync is the time from which a probe does not count as quick.
	slowSync = 300 * time.Millisecond
	// stallAfter is how long the disk may go without a quick probe, and how long a small write to the log may take.
	stallAfter = 1500 * time.Millisecond
	// slowestLog is the least bytes a second at which a large write to the log must go on top of that.
	slowestLog = 16 << 20
	// stateStallAfter is longer, since commits of the state are large, and few requests wait for one.
	stateStallAfter = 4 * time.Second
	// recoverAfter is how long the disk must be well before a stall is over, so that it does not flap.
	recoverAfter = 2 * time.Second
)

// A diskState is what can be seen of the disk at one moment.
type diskState struct {
	// logWait is the age of the log's write under way, and logBytes its size.
	logWait  time.Duration
	logBytes int
	// stateWait is the age of the state's commit under way.
	stateWait time.Duration
	// probeWait is for how long probes have been slow, failing or under way. probeErr is the last one's error.
	probeWait time.Duration
	probeErr  error
	// sinceSync is the time since a probe last succeeded, however slowly.
	sinceSync time.Duration
	slow      slowRun
}

// A stallJudge decides whether the disk is stalled. It does no I/O.
type stallJudge struct {
	lastLook time.Time
	// awakeSince is when the process last went on after a pause. A write that is old only because the whole
	// process was paused says nothing of the disk.
	awakeSince time.Time
	lastSeen   time.Time // of the stall
	stall      error
}

// look returns the stall, or nil. It is to be called every judgeInterval.
func (j *stallJudge) look(s diskState, now time.Time) error {
	if now.Sub(j.lastLook) > stallAfter/2 {
		j.awakeSince = now
		j.lastSeen = now
	}
	j.lastLook = now
	if cause := s.trouble(now.Sub(j.awakeSince)); cause != nil {
		j.stall = fmt.Errorf("the disk is stalled: %w", cause)
		j.lastSeen = now
	} else if now.Sub(j.lastSeen) >= recoverAfter {
		j.stall = nil
	}
	return j.stall
}

// trouble returns what is wrong with the disk, counting no wait as longer than the time watched.
func (s diskState) trouble(watched time.Duration) error {
	logLimit := stallAfter + time.Duration(s.logBytes)*time.Second/slowestLog
	switch {
	case errors.Is(s.probeErr, errDiskFull):
		return s.probeErr
	case min(s.probeWait, watched) > stallAfter && s.probeErr != nil:
		return s.probeErr
	case min(s.probeWait, watched) > stallAfter:
		return fmt.Errorf("no sync has finished within %v for %v", slowSync, s.probeWait.Round(time.Second))
	case min(s.logWait, watched) > logLimit:
		return fmt.Errorf("a write to the log has waited for %v", s.logWait.Round(time.Second))
	case min(s.stateWait, watched) > stateStallAfter:
		return fmt.Errorf("a write to the state has waited for %v", s.stateWait.Round(time.Second))
	}
	return nil
}

// betterSync returns the time within which a peer must sync to be better off than a disk that is stalled. If that is
// only slow, the peer must be well ahead, so that 2 disks that are about as slow do not pass the leads back and forth.
func (s diskState) betterSync() time.Duration {
	onlySlow := s.probeErr == nil && s.probeWait > slowSync && s.sinceSync < 4*slowSync
	if onlySlow {
		return slowSync / 2
	}
	return slowSync
}
