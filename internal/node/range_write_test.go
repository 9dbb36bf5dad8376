package node

import (
	"testing"

	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/directory"
	"github.com/orthant-db/orthant/internal/model/object"
	"github.com/orthant-db/orthant/rtrees"
)

func TestAMalformedWriteIsTurnedAway(t *testing.T) {
	point := rtrees.Item{ID: "p", Box: rtrees.Point(1), Data: make([]byte, object.BareBytes)}
	deletion := rtrees.Item{ID: "p"}
	for name, test := range map[string]struct {
		items  []rtrees.Item
		stored int
		code   fault.Code
	}{
		"points":                {[]rtrees.Item{point, point}, 2, ""},
		"a deletion":            {[]rtrees.Item{deletion}, 0, ""},
		"a deletion among many": {[]rtrees.Item{point, deletion}, 0, fault.Internal},
		"other dimensions":      {[]rtrees.Item{{ID: "p", Box: rtrees.Point(1, 2), Data: point.Data}}, 0, fault.Internal},
		"no data":               {[]rtrees.Item{{ID: "p", Box: point.Box}}, 0, fault.Internal},
	} {
		stored, err := itemsToStore(&line, test.items, directory.Condition{})
		if len(stored) != test.stored || fault.CodeOf(err) != test.code {
			t.Errorf("%s: got %d items and %v, want %d and the code %q", name, len(stored), err, test.stored, test.code)
		}
	}
}
