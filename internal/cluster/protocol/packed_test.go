package protocol

import (
	"testing"

	"github.com/orthant-db/orthant/internal/test/testkit"
)

func TestPackedMessagesKeepEveryField(t *testing.T) {
	testkit.RoundTrips[QueryRequest](t)
	testkit.RoundTrips[QueryReply](t)
	testkit.RoundTrips[WriteRequest](t)
	testkit.RoundTrips[DeliverRequest](t)
	testkit.RoundTrips[DeliverReply](t)
}
