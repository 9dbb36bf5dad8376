package server

import (
	"bytes"
	"context"
	"crypto/rand"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"strings"
	"sync"
	"testing"

	"github.com/orthant-db/orthant/internal/test/testkit"
)

// A journal is a log that a test can read.
type journal struct {
	mu   sync.Mutex
	text bytes.Buffer
}

func (j *journal) Write(p []byte) (int, error) {
	j.mu.Lock()
	defer j.mu.Unlock()
	return j.text.Write(p)
}

func (j *journal) String() string {
	j.mu.Lock()
	defer j.mu.Unlock()
	return j.text.String()
}

func (j *journal) log() *slog.Logger {
	return slog.New(slog.NewTextHandler(j, &slog.HandlerOptions{Level: slog.LevelDebug}))
}

// waitFor waits for a line that has all the parts.
func (j *journal) waitFor(t *testing.T, parts ...string) {
	t.Helper()
	testkit.Eventually(t, func() error {
	lines:
		for line := range strings.Lines(j.String()) {
			for _, part := range parts {
				if !strings.Contains(line, part) {
					continue lines
				}
			}
			return nil
		}
		return fmt.Errorf("no line of the log has %q", parts)
	})
}

func startDev(t *testing.T, api API) (*Dev, *journal) {
	j := &journal{}
	d := testkit.Must(StartDev(t.Context(), DevConfig{Listen: "127.0.0.1:0", API: api, Nodes: 1, CacheBytes: 1 << 24, Log: j.log()}))
	t.Cleanup(func() { testkit.OK(t, d.Close()) })
	return d, j
}

func nodeConfig(t *testing.T, network Network, expect int) NodeConfig {
	return NodeConfig{Network: network, ID: rand.Text(), Data: t.TempDir(), BootstrapExpect: expect, CacheBytes: 1 << 24, Log: testkit.Log()}
}

type reply struct {
	status int
	header http.Header
	body   string
	closed bool
}

var plain = &http.Client{
	Transport:     &http.Transport{},
	CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
}

func send(client *http.Client, method, url, body string, headers ...string) (reply, error) {
	req := testkit.Must(http.NewRequestWithContext(context.Background(), method, url, strings.NewReader(body)))
	for i := 0; i < len(headers); i += 2 {
		req.Header.Set(headers[i], headers[i+1])
	}
	req.Host = req.Header.Get("Host")
	resp, err := client.Do(req)
	if err != nil {
		return reply{}, err
	}
	defer resp.Body.Close()
	text, err := io.ReadAll(resp.Body)
	return reply{resp.StatusCode, resp.Header, string(text), resp.Close}, err
}

func want(t *testing.T, status int, method, url, body string, headers ...string) reply {
	t.Helper()
	r := testkit.Must(send(plain, method, url, body, headers...))
	if r.status != status {
		t.Errorf("%s %s with %q: got %d %.200s, want %d", method, url, headers, r.status, r.body, status)
	}
	return r
}

func waitForStatus(t *testing.T, status int, url string, headers ...string) {
	t.Helper()
	testkit.Eventually(t, func() error {
		if r, err := send(plain, "GET", url, "", headers...); err != nil || r.status != status {
			return fmt.Errorf("%s: got %d %s (%w), want %d", url, r.status, r.body, err, status)
		}
		return nil
	})
}

func bearer(token string) []string { return []string{"Authorization", "Bearer " + token} }
