package consensus

import "time"

// A disk lags when it is far slower than its peers', although not stalled. The node serves, but every commit that it
// leads waits for that disk, and a merge of many commits in a row could hold up a shard for seconds. So it resigns its
// leads as if it were stalled, and stays ready.
const (
	// laggingSync is the time from which a probe is worth comparing, once all have taken that long for lagAfter.
	laggingSync = 40 * time.Millisecond
	lagAfter    = time.Second
	// lagFactor is how many times quicker the peers must be.
	lagFactor = 4
	// lagPause is the time between comparisons while all disks are about as slow.
	lagPause = 3 * time.Second
)

// A slowRun is an unbroken series of probes that took laggingSync or longer.
type slowRun struct {
	length, quickest time.Duration
	began            time.Time
}

// with returns the run after one more probe.
func (r slowRun) with(began time.Time, took time.Duration) slowRun {
	if took < laggingSync {
		return slowRun{}
	}
	if r.began.IsZero() {
		r = slowRun{began: began, quickest: took}
	}
	r.quickest = min(r.quickest, took)
	r.length = began.Sub(r.began) // so one long probe is not enough
	return r
}

// betterSync returns the time within which a peer must sync for this disk to lag, or 0 if it cannot lag yet.
func (r slowRun) betterSync() time.Duration {
	if r.length < lagAfter {
		return 0
	}
	return r.quickest / lagFactor
}

// Abstains reports whether the node leaves the lead of some groups to others, because its disk is stalled or lags.
func (h *Host) Abstains() bool {
	return time.Since(time.Unix(0, h.disk.spareAt.Load())) < recoverAfter
}
