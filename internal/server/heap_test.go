package server

import "testing"

func TestTheHeapLimitFollowsTheCacheButLeavesRoomAboveWhatIsLive(t *testing.T) {
	for _, c := range []struct{ cache, live, want int64 }{{256, 0, 896}, {256, 450, 896}, {256, 3000, 4128}, {1024, 1200, 2432}} {
		if got := heapLimit(c.cache<<20, c.live<<20) >> 20; got != c.want {
			t.Errorf("%+v: got %d MiB", c, got)
		}
	}
}
