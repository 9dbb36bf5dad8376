package store

import "testing"

func TestSheddingUnmapsValuesAndLosesNone(t *testing.T) {
	db := open(t, t.TempDir())
	fill(t, db, 100, 1<<20)
	before := mappedBytes()
	(&tidier{DB: db}).shed()
	if after := mappedBytes(); before-after < 90<<20 {
		t.Errorf("mapped memory went from %d to %d bytes", before, after)
	}
	wantTenths(t, db, 0, 100, 1<<20)
}
