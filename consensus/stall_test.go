package consensus

import (
	"strings"
	"syscall"
	"testing"
	"time"
)

// watch shows the judge a state at each interval of a span, and returns the last verdict. The state is a
// function of the time since the span began.
func (j *stallJudge) watch(span time.Duration, state func(time.Duration) diskState) (stall error) {
	began := j.lastLook
	for passed := judgeInterval; passed <= span; passed += judgeInterval {
		stall = j.look(state(passed), began.Add(passed))
	}
	return stall
}

func wellDisk(time.Duration) diskState { return diskState{} }

func newJudge() *stallJudge {
	j := new(stallJudge)
	_ = j.look(diskState{}, time.Unix(1000, 0))
	return j
}

func TestWhenADiskCountsAsStalled(t *testing.T) {
	const ms = time.Millisecond
	for name, test := range map[string]struct {
		state func(time.Duration) diskState
		after time.Duration
		says  string
	}{
		"a hung probe":    {func(d time.Duration) diskState { return diskState{probeWait: d} }, 1600 * ms, "no sync has finished"},
		"failing probes":  {func(d time.Duration) diskState { return diskState{probeWait: d, probeErr: syscall.EIO} }, 1600 * ms, "input/output"},
		"a full disk":     {func(time.Duration) diskState { return diskState{probeErr: errDiskFull} }, 100 * ms, "it is full"},
		"a hung log":      {func(d time.Duration) diskState { return diskState{logWait: d, logBytes: 4096} }, 1600 * ms, "to the log"},
		"a write of 64MB": {func(d time.Duration) diskState { return diskState{logWait: d, logBytes: 64 << 20} }, 5600 * ms, "to the log"},
		"a hung state":    {func(d time.Duration) diskState { return diskState{stateWait: d} }, 4100 * ms, "to the state"},
	} {
		if got := newJudge().watch(test.after-judgeInterval, test.state); got != nil {
			t.Errorf("%s, just before %v: got %v, want no stall", name, test.after, got)
		}
		if got := newJudge().watch(test.after, test.state); got == nil || !strings.Contains(got.Error(), test.says) {
			t.Errorf("%s, after %v: got %v, want a stall that says %q", name, test.after, got, test.says)
		}
	}
}

func TestAStallEndsOnlyOnceTheDiskHasBeenWellForAWhile(t *testing.T) {
	j := newJudge()
	_ = j.watch(3*time.Second, func(d time.Duration) diskState { return diskState{logWait: d} })
	if j.watch(recoverAfter-judgeInterval, wellDisk) == nil {
		t.Errorf("the stall ended before %v", recoverAfter)
	}
	if got := j.watch(judgeInterval, wellDisk); got != nil {
		t.Errorf("after %v: got %v, want no stall", recoverAfter, got)
	}
}

func TestAPausedProcessDoesNotBlameItsDisk(t *testing.T) {
	j := newJudge()
	_ = j.watch(time.Minute, wellDisk)
	if got := j.look(diskState{logWait: time.Minute, probeWait: time.Minute}, j.lastLook.Add(time.Minute)); got != nil {
		t.Errorf("got %v, want no stall", got)
	}
}

func TestAnyDiskThatIsNotStalledIsBetterThanOneThatHangs(t *testing.T) {
	for name, test := range map[string]struct {
		own  diskState
		want time.Duration
	}{
		"hung":       {diskState{probeWait: 2 * time.Second, sinceSync: 3 * time.Second}, slowSync},
		"full":       {diskState{probeWait: 2 * time.Second, probeErr: errDiskFull}, slowSync},
		"a hung log": {diskState{logWait: 2 * time.Second}, slowSync},
		"only slow":  {diskState{probeWait: 2 * time.Second, sinceSync: 400 * time.Millisecond}, slowSync / 2},
	} {
		if got := test.own.betterSync(); got != test.want {
			t.Errorf("%s: got %v, want %v", name, got, test.want)
		}
	}
}

func TestADiskLagsOnlyAfterASecondOfSlowProbes(t *testing.T) {
	const ms = time.Millisecond
	for name, test := range map[string]struct {
		probes []time.Duration // one every 400 ms
		want   time.Duration
	}{
		"quick":             {[]time.Duration{ms, ms, ms, ms}, 0},
		"one long probe":    {[]time.Duration{ms, 1400 * ms}, 0},
		"slow":              {[]time.Duration{130 * ms, 100 * ms, 200 * ms, 130 * ms}, 25 * ms},
		"a quick one among": {[]time.Duration{130 * ms, 130 * ms, ms, 130 * ms, 130 * ms}, 0},
	} {
		var run slowRun
		for i, took := range test.probes {
			run = run.with(time.Unix(1000, 0).Add(time.Duration(i)*400*ms), took)
		}
		if got := run.betterSync(); got != test.want {
			t.Errorf("%s: got %v, want %v", name, got, test.want)
		}
	}
}
