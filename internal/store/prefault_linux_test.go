package store

import (
	"bytes"
	"testing"

	"github.com/orthant-db/orthant/internal/store/internal/badgerprivate"
	"github.com/orthant-db/orthant/internal/test/testkit"
)

func TestPrefaultingReadiesThePagesOfTheNextValue(t *testing.T) {
	const size = 2 * prefaultBytes
	dir := t.TempDir()
	db := testkit.Must(Open(dir, testkit.Log()))
	first := bytes.Repeat([]byte{1}, size)
	testkit.OK(t, db.Commit(Write{Key: []byte("first"), Value: first}))

	before := diskBytes(dir, ".vlog")
	badgerprivate.Prefault(db.badger, size)
	switch grown := diskBytes(dir, ".vlog") - before; {
	case grown == 0:
		t.Log("this kernel does not prefault")
	case grown < size/2 || grown > 2*size:
		t.Errorf("the value file grew by %d bytes, want about %d", grown, size)
	}

	// Pages that were readied and never written must not look like values or like damage.
	testkit.OK(t, db.Close())
	db = testkit.Must(Open(dir, testkit.Log()))
	defer db.Close()
	if got := testkit.Must(db.Get([]byte("first"))); !bytes.Equal(got, first) {
		t.Errorf("got %d other bytes, want the %d that were stored", len(got), size)
	}
}
