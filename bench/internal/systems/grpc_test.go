package systems

import (
	"bytes"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
)

// The server is Go's own HTTP/2, which ends a connection at any breach of the protocol.
func TestGRPCCallsReturnRepliesAndFailures(t *testing.T) {
	server := httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		_, _ = w.Write(body)
		w.(http.Flusher).Flush()
		w.Header().Set(http.TrailerPrefix+"Grpc-Status", strings.TrimPrefix(r.URL.Path, "/"))
		w.Header().Set(http.TrailerPrefix+"Grpc-Message", "no space")
	}))
	server.Config.Protocols = new(http.Protocols)
	server.Config.Protocols.SetUnencryptedHTTP2(true)
	server.Start()
	defer server.Close()
	c, err := dialGRPC(t.Context(), server.Listener.Addr().String())
	if err != nil {
		t.Fatal(err)
	}
	defer c.Close()

	for i := range 300 { // more bytes than the first windows of either side
		want := bytes.Repeat([]byte{byte(i)}, 30*i)
		reply, err := c.call("/0", appendProtoBytes([]byte{1<<3 | protoNumber, 7}, 2, want))
		number, _ := protoField(reply, 1)
		_, got := protoField(reply, 2)
		if err != nil || number != 7 || !bytes.Equal(got, want) {
			t.Fatalf("call %d: got %d, %d bytes and %v, want 7 and the %d bytes sent", i, number, len(got), err, len(want))
		}
	}
	if _, err := c.call("/8", nil); err == nil || !strings.Contains(err.Error(), "no space") {
		t.Errorf("got %v, want the server's message", err)
	}
}
