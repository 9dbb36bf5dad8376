//go:build slow

package e2e

import "testing"

func TestSlowMovingObjectsAreSeenOnce(t *testing.T) {
	_, routers := startProcesses(t)
	movingLoad(t, []api{routers[0].api, routers[1].api}, 2000, 5000)
}

func TestSlowCursorSurvivesSplitsAndFailover(t *testing.T) { pageThroughTrouble(t, 100_000) }
