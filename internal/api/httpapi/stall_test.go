package httpapi

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/orthant-db/orthant/internal/router"
	"github.com/orthant-db/orthant/internal/test/testkit"
)

// A pipeListener makes connections in memory, so that a test can run under synctest's clock.
type pipeListener chan net.Conn

func (l pipeListener) Accept() (net.Conn, error) {
	conn, open := <-l
	if !open {
		return nil, net.ErrClosed
	}
	return conn, nil
}

func (l pipeListener) Close() error {
	close(l)
	return nil
}

func (l pipeListener) Addr() net.Addr { return &net.TCPAddr{} }

func serveOnPipes(t *testing.T, api *API) pipeListener {
	l := make(pipeListener)
	server := &http.Server{Handler: api}
	go server.Serve(l) //nolint:errcheck // it ends with the test
	t.Cleanup(func() {
		server.Close()
		time.Sleep(time.Minute) // on synctest's clock, which stops with the test: net/http pauses as it closes a connection
	})
	return l
}

// post declares a body of some length, and sends that many bytes of it. The body is no join, so once it has
// been admitted the answer is 400.
func (l pipeListener) post(t *testing.T, declared, sent int) net.Conn {
	client, server := net.Pipe()
	t.Cleanup(func() { client.Close() })
	l <- server
	go fmt.Fprintf(client, "POST /v1/join HTTP/1.1\r\nHost: test\r\nContent-Length: %d\r\n\r\n%s", declared, strings.Repeat(" ", sent))
	return client
}

func answerOn(t *testing.T, conn net.Conn) (status int, header http.Header) {
	answer, err := http.ReadResponse(bufio.NewReader(conn), nil)
	testkit.OK(t, err)
	testkit.OK(t, answer.Body.Close())
	return answer.StatusCode, answer.Header
}

func TestAStalledSenderIsCutOffAfterAMinute(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		api := withoutCluster(router.DefaultMemory)
		conn := serveOnPipes(t, api).post(t, 8<<20, 1<<20)
		began := time.Now()
		testkit.Must(io.ReadAll(conn))
		if took := time.Since(began); took < time.Minute || took > time.Minute+time.Second {
			t.Errorf("the connection closed after %v, want a minute", took)
		}
		if used := api.budgets.Bodies.Stats().Used; used != 0 {
			t.Errorf("got %d bytes still charged, want 0", used)
		}
	})
}

func TestStalledSendersHoldUpOnlyOtherLargeBodies(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const memory, size = 64 << 20, 3 << 20 // large bodies share 4 MiB, which one may overdraw
		api := withoutCluster(memory)
		l := serveOnPipes(t, api)
		for range 2 {
			l.post(t, size, size-1)
			synctest.Wait()
		}
		began := time.Now()
		if status, _ := answerOn(t, l.post(t, 100<<10, 100<<10)); status != http.StatusBadRequest || time.Since(began) > 0 {
			t.Errorf("a small body got %d after %v, want 400 at once", status, time.Since(began))
		}
		if status, header := answerOn(t, l.post(t, size, size)); status != http.StatusTooManyRequests || header.Get("Retry-After") == "" {
			t.Errorf("a large body got %d with %v, want 429 with Retry-After", status, header)
		}
		if used := api.budgets.Memory.Stats().Used + api.budgets.Processors.Stats().Used; used != 0 {
			t.Errorf("stalled senders hold %d of the budgets for work, want 0", used)
		}
	})
}

func TestBodiesThatWaitForHeavyMemoryLeaveRoomForSmallOnes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const memory, size = 64 << 20, 500 << 10 // bodies up to 1 MiB share 2 MiB, and parsing one of these is heavy
		api := withoutCluster(memory)
		heavy := testkit.Must(api.budgets.Memory.Take(t.Context(), memory))
		defer heavy.Release()
		l := serveOnPipes(t, api)
		for range 8 {
			go io.Copy(io.Discard, l.post(t, size, size)) //nolint:errcheck // it ends with the connection
			synctest.Wait()
		}
		began := time.Now()
		if status, _ := answerOn(t, l.post(t, 100<<10, 100<<10)); status != http.StatusBadRequest || time.Since(began) > 0 {
			t.Errorf("a small body got %d after %v, want 400 at once", status, time.Since(began))
		}
	})
}
