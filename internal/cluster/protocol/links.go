package protocol

import (
	"time"

	"github.com/orthant-db/orthant/internal/base/rpc"
)

// Links shows a node that the caller reaches it, and asks whom it is in touch with. internal/node/links.go says why.
const Links rpc.Method[LinksRequest, LinksReply] = 44

// A LinksRequest names the caller.
type LinksRequest struct {
	From string `msgpack:"from"`
}

// A LinksReply gives, by member, for how long the node has not been in touch with it both ways.
type LinksReply struct {
	Silences map[string]time.Duration `msgpack:"silences"`
}
