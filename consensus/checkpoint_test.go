package consensus

import (
	"fmt"
	"strings"
	"testing"

	"github.com/orthant-db/orthant/internal/test/testkit"
)

func TestARestingReplicaTruncatesALargeLogAndStillRestarts(t *testing.T) {
	f := newFixture(t)
	f.createAlone(1)
	want := f.write(1, members[:1], strings.Repeat("x", 2*restingLogBytes), "small")
	g := f.nodes["a"].Group(1)
	testkit.Eventually(t, func() error {
		g.fsm.tick()
		if got := g.log.Bytes(); got > restingLogBytes {
			return fmt.Errorf("the log has %d bytes, want at most %d", got, restingLogBytes)
		}
		return nil
	})
	f.nodes["a"].halt()
	f.start("a")
	f.converge(1, want, "a")
}
