package httpapi

import (
	"bufio"
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/orthant-db/orthant/internal/router"
	"github.com/orthant-db/orthant/internal/test/testkit"
)

func TestAClientThatSendsAllBeforeItReadsSeesAnEarlyError(t *testing.T) {
	server := httptest.NewServer(withoutCluster(router.DefaultMemory))
	defer server.Close()
	body := strings.Repeat(" ", 16<<20) // more than the sockets hold
	sized := fmt.Sprintf("Content-Length: %d\r\n\r\n%s", len(body), body)
	chunked := fmt.Sprintf("Transfer-Encoding: chunked\r\n\r\n%x\r\n%s\r\n0\r\n\r\n", len(body), body)
	for _, c := range []struct {
		path, rest string
		status     int
	}{
		{"/v1/collections/c/objects", sized, http.StatusBadRequest},
		{"/v1/collections/c/objects", chunked, http.StatusBadRequest},
		{"/v1/collections/c/objects", "Expect: 100-continue\r\nContent-Length: 9\r\n\r\n", http.StatusBadRequest},
		{"/nowhere", sized, http.StatusNotFound},
	} {
		conn := testkit.Must(net.Dial("tcp", server.Listener.Addr().String()))
		if _, err := fmt.Fprintf(conn, "POST %s HTTP/1.1\r\nHost: test\r\n%s", c.path, c.rest); err != nil {
			t.Errorf("%s %.20s: %v", c.path, c.rest, err)
		}
		answer, err := http.ReadResponse(bufio.NewReader(conn), nil)
		testkit.OK(t, err)
		if answer.StatusCode != c.status || !answer.Close {
			t.Errorf("%s %.20s: got %s, closing %t", c.path, c.rest, answer.Status, answer.Close)
		}
		testkit.OK(t, answer.Body.Close())
		testkit.OK(t, conn.Close())
	}
}

func TestAStreamIsSentOnlyIfAccepted(t *testing.T) {
	for accept, want := range map[string]bool{
		"*/*": false, ndjson: true, "application/json, " + ndjson + ";q=0.5": true, ndjson + ";q=0": false, ndjson + "; q=0.0": false,
	} {
		if c := (&call{Request: &http.Request{Header: http.Header{"Accept": {accept}}}}); c.wantsStream() != want {
			t.Errorf("%s: want %t", accept, want)
		}
	}
}

func TestParametersThatCannotBeReadAreRefused(t *testing.T) {
	w := httptest.NewRecorder()
	withoutCluster(router.DefaultMemory).ServeHTTP(w, httptest.NewRequest("GET", "/v1/collections?timeout=1s;k=3", nil))
	if w.Code != http.StatusBadRequest {
		t.Errorf("got %d %s, want 400", w.Code, w.Body)
	}
}
