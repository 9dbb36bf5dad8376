package server

import "testing"

func TestTheHeapLimitFollowsTheCacheButLeavesRoomAboveWhatIsLive(t *testing.T) {
	for _, c := range []struct{ cache, memory, live, want int64 }{
		{256, 0, 0, 896}, {256, 0, 450, 896}, {256, 0, 3000, 4128}, {1024, 0, 1200, 2432},
		{1024, 2048, 0, 1536}, {1024, 8192, 0, 2432},
	} {
		if got := heapLimit(c.cache<<20, c.memory<<20, c.live<<20) >> 20; got != c.want {
			t.Errorf("%+v: got %d MiB", c, got)
		}
	}
}
