package server

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/orthant-db/orthant/internal/test/testkit"
)

// issue writes a new certificate and its key, and returns a client that trusts only that one.
func issue(t *testing.T, a API) *http.Client {
	public, private, _ := ed25519.GenerateKey(nil)
	template := &x509.Certificate{IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}, NotAfter: time.Now().Add(time.Hour)}
	der := testkit.Must(x509.CreateCertificate(rand.Reader, template, template, public, private))
	testkit.OK(t, os.WriteFile(a.TLSCert, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der}), 0o600))
	testkit.OK(t, os.WriteFile(a.TLSKey, pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: testkit.Must(x509.MarshalPKCS8PrivateKey(private))}), 0o600))
	roots := x509.NewCertPool()
	roots.AddCert(testkit.Must(x509.ParseCertificate(der)))
	return &http.Client{Transport: &http.Transport{TLSClientConfig: &tls.Config{RootCAs: roots}, ForceAttemptHTTP2: true, DisableKeepAlives: true}}
}

func TestARenewedCertificateIsServed(t *testing.T) {
	t.Parallel()
	api := API{TLSCert: filepath.Join(t.TempDir(), "crt"), TLSKey: filepath.Join(t.TempDir(), "key")}
	before := issue(t, api)
	dev, _ := startDev(t, api)
	c := dev.URL() + "/v1/collections/c"
	testkit.Must(send(before, "PUT", c, "{}"))
	testkit.Must(send(before, "POST", c+"/objects", `{"id":"a","point":[1,2]}`, "Content-Type", "application/x-ndjson"))
	if r := testkit.Must(send(before, "POST", c+"/search", "{}", "Accept", "application/x-ndjson")); !strings.Contains(r.body, `"a"`) {
		t.Errorf("a stream over TLS gave %v", r)
	}
	want(t, 400, "GET", strings.Replace(c, "https", "http", 1), "")
	after := issue(t, api)
	testkit.Eventually(t, func() error {
		_, err := send(after, "GET", c, "")
		return err
	})
	if _, err := send(before, "GET", c, ""); err == nil {
		t.Error("the old certificate is still served")
	}
}

func TestOnlyItsOwnProcessWritesToAReadOnlyDevCluster(t *testing.T) {
	t.Parallel()
	api := API{TLSCert: filepath.Join(t.TempDir(), "crt"), TLSKey: filepath.Join(t.TempDir(), "key")}
	api.Access.Read.Value = readToken
	outside := issue(t, api)
	dev, _ := startDev(t, api)
	for client, status := range map[*http.Client]int{outside: 403, dev.Inside: 201} {
		if r := testkit.Must(send(client, "PUT", dev.URL()+"/v1/collections/c", "{}", bearer(readToken)...)); r.status != status {
			t.Errorf("got %d %s, want %d", r.status, r.body, status)
		}
	}
}

func TestRequestsAreCountedAndSlowOnesLogged(t *testing.T) {
	t.Parallel()
	dev, log := startDev(t, API{SlowQuery: time.Nanosecond})
	c := dev.URL() + "/v1/collections/c"
	id := want(t, 201, "PUT", c, "{}").header.Get("X-Request-Id")
	log.waitFor(t, "slow query", "request="+id+" ", "route=create_collection")
	want(t, 200, "PUT", c+"/objects/a", `{"point":[1,2]}`)
	want(t, 200, "POST", c+"/nearest", `{"point":[1,2]}`, "X-Request-Id", "mine")
	log.waitFor(t, "slow query", "request=mine ", "path=/v1/collections/c/nearest")
	want(t, 400, "POST", c+"/nearest", `{}`)
	want(t, 503, "POST", c+"/nearest?timeout=1ns", `{"point":[1,2]}`)
	log.waitFor(t, "request failed", "status=503", "no answer within")

	before := strings.Count(want(t, 200, "GET", dev.URL()+"/metrics", "").body, "\northant_")
	for i := range 5 {
		want(t, 404, fmt.Sprint("VERB", i), fmt.Sprint(dev.URL(), "/", i), "")
	}
	testkit.Eventually(t, func() error {
		metrics := want(t, 200, "GET", dev.URL()+"/metrics", "").body
		if after := strings.Count(metrics, "\northant_"); after != before {
			t.Fatalf("requests took the series from %d to %d", before, after)
		}
		for _, line := range []string{
			`orthant_requests_total{outcome="ok",route="nearest"} 1`, `orthant_requests_total{outcome="invalid",route="nearest"} 1`,
			`orthant_requests_total{outcome="unavailable",route="nearest"} 1`, `orthant_requests_total{outcome="invalid",route="other"} 5`,
			`orthant_request_duration_seconds_count{route="nearest"} 3`, `orthant_requests_in_flight 1`, `orthant_shards_asked_total 1`, `orthant_ready 1`,
		} {
			if !strings.Contains(metrics, line+"\n") {
				return fmt.Errorf("no line %s", line)
			}
		}
		return nil
	})
	want(t, 404, "GET", dev.URL()+"/debug/pprof/", "")
}

func TestARouterThatIsLeavingServesOnAndSendsClientsAway(t *testing.T) {
	t.Parallel()
	network := Network{Label: t.Name()}
	n := testkit.Must(StartNode(nodeConfig(t, network, 1)))
	defer n.Close()
	network.Join = []string{n.GossipAddress()}
	r := testkit.Must(StartRouter(RouterConfig{Network: network, ShutdownDelay: 3 * time.Second, Log: testkit.Log()}))
	waitForStatus(t, 200, r.URL()+"/readyz")
	if metrics := want(t, 200, "GET", n.URL()+"/metrics", "").body; !strings.Contains(metrics, `orthant_leaders{kind="catalog"} 1`) {
		t.Errorf("the node's metrics are %s", metrics)
	}
	closed := make(chan error)
	go func() { closed <- r.Close() }()
	waitForStatus(t, 503, r.URL()+"/readyz")
	if !want(t, 200, "GET", r.URL()+"/v1/collections", "").closed {
		t.Error("the client was not told to close its connection")
	}
	testkit.OK(t, <-closed)
}
