package consensus

import (
	"testing"

	"github.com/orthant-db/orthant/internal/test/testkit"
)

func TestPackedMessagesKeepEveryField(t *testing.T) {
	testkit.RoundTrips[appendRequest](t)
	testkit.RoundTrips[appendReply](t)
	testkit.RoundTrips[packedBeats](t)
	testkit.RoundTrips[termsRequest](t)
	testkit.RoundTrips[termsReply](t)
}
