package store

import (
	"errors"
	"fmt"
	"log/slog"
	"path/filepath"
	"testing"

	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/test/testkit"
)

func TestACopyOpensWithoutItsDamagedBlocks(t *testing.T) {
	const records = 2000
	quiet := slog.New(slog.DiscardHandler)
	value := func(table, n uint64) string { return fmt.Sprintf("value-%d-%04d", table, n) }
	dir := t.TempDir()
	for table := range uint64(2) { // closing writes a table
		db := testkit.Must(Open(dir, quiet))
		batch := db.NewBatch()
		for n := range uint64(records) {
			testkit.OK(t, batch.Add(Write{Key: Key('k', table, n), Value: []byte(value(table, n))}))
		}
		testkit.OK(t, errors.Join(batch.Commit(), db.Close()))
	}
	// lost counts the records of each table that a copy lacks.
	lost := func() (lost [2]int, damage []error) {
		db, damage, err := OpenCopy(dir, filepath.Join(t.TempDir(), "copy"), quiet)
		testkit.OK(t, err)
		defer db.Close()
		for i := range uint64(2 * records) {
			table, n := i/records, i%records
			got, err := db.Get(Key('k', table, n))
			if errors.Is(err, ErrNotFound) {
				lost[table]++
			} else if string(got) != value(table, n) {
				t.Fatalf("got %q and %v, want %q", got, err, value(table, n))
			}
		}
		return lost, damage
	}
	if got, damage := lost(); got != [2]int{} || damage != nil {
		t.Errorf("with no damage: lost %v and got %v, want neither", got, damage)
	}
	testkit.FlipText(t, filepath.Join(dir, "*.sst"), value(0, records/2))
	if got, damage := lost(); got[0] == 0 || got[0] > records/10 || got[1] > 0 || len(damage) == 0 {
		t.Errorf("with a bad block: lost %v and got %v, want one block lost and reported", got, damage)
	}
	testkit.Flip(t, filepath.Join(dir, "000001.sst"), -20)
	if got, damage := lost(); got != [2]int{records, 0} || len(damage) == 0 {
		t.Errorf("with a bad index: lost %v and got %v, want one table lost and reported", got, damage)
	}
	if _, _, err := OpenCopy(t.TempDir(), t.TempDir(), quiet); fault.CodeOf(err) != fault.Corrupt {
		t.Errorf("with no database: got %v, want it called corrupt", err)
	}
}
