package trial

import (
	"errors"
	"testing"

	"github.com/orthant-db/orthant/chaos/internal/workload"
)

func TestARunNeedsARangeSplit(t *testing.T) {
	if _, err := countSplits(4, 4); err == nil {
		t.Error("4 ranges before and after: got no error, want one")
	}
	if got, err := countSplits(4, 7); got != 3 || err != nil {
		t.Errorf("4 ranges and then 7: got %d splits and %v, want 3", got, err)
	}
}

func TestARunNeedsAWholeBackup(t *testing.T) {
	var taken backups
	taken.add(&workload.Backup{Text: []byte("{"), Refusal: errors.New("cut short")})
	if taken.requireOne(t.Context()) == nil {
		t.Error("after a backup that broke off: got no error, want one")
	}
	taken.add(&workload.Backup{Text: []byte(`{"sha256":"00"}`), Ended: true})
	if err := taken.requireOne(t.Context()); err != nil || len(taken.found) > 0 {
		t.Errorf("after a whole backup: got %v and %v, want neither", err, taken.found)
	}
}
