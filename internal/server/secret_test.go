package server

import (
	"crypto/tls"
	"net"
	"strconv"
	"strings"
	"testing"

	"github.com/orthant-db/orthant/internal/api/access"
	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/base/rpc"
	"github.com/orthant-db/orthant/internal/base/secure"
	"github.com/orthant-db/orthant/internal/cluster/protocol"
	"github.com/orthant-db/orthant/internal/test/testkit"
)

const ourSecret, theirSecret = "the-secret-of-this-cluster", "the-secret-of-some-other"

func TestAProcessWithoutTheSecretGetsNothing(t *testing.T) {
	t.Parallel()
	network, heard := Network{Label: t.Name(), Secret: ourSecret}, &journal{}
	config := nodeConfig(t, network, 1)
	config.Log = heard.log()
	home := testkit.Must(StartNode(config))
	defer home.Close()
	network.Join = []string{home.GossipAddress()}
	// One that is changing over to a new secret still belongs.
	network.Secret = ourSecret + "\n" + theirSecret + "-next"
	router := testkit.Must(StartRouter(RouterConfig{Network: network, Log: testkit.Log()}))
	defer router.Close()
	waitForStatus(t, 200, router.URL()+"/readyz")
	waitForStatus(t, 200, home.URL()+"/readyz")
	want(t, 201, "PUT", router.URL()+"/v1/collections/c", "{}")

	member := home.current.Load().gossip.Nodes()[0].Member
	call := func(secret *secure.Secret) error {
		pool := rpc.NewPool(home.current.Load().gossip.RPCAddress).Secure(secret)
		defer pool.Close()
		_, err := protocol.Report.Call(t.Context(), pool, member, &rpc.None{})
		return err
	}
	testkit.Eventually(t, func() error { return call(testkit.Must(secure.ParseSecret(ourSecret))) })
	for secret, complaint := range map[string]string{theirSecret: "no installed keys could decrypt", "": "not encrypted"} {
		network.Secret = secret
		stranger := testkit.Must(StartNode(nodeConfig(t, network, 0)))
		defer stranger.Close()
		heard.waitFor(t, complaint)
		want(t, 503, "GET", stranger.URL()+"/readyz", "")
		if ours, theirs := home.current.Load().gossip.Nodes(), stranger.current.Load().gossip.Nodes(); len(ours) != 1 || len(theirs) != 1 {
			t.Errorf("with secret %q the node sees %v, and the stranger %v", secret, ours, theirs)
		}
		// Nor does it help to know the address and the member's name, or to trust whoever answers.
		keys := stranger.current.Load().gossip.Secret()
		if keys != nil {
			keys = testkit.Must(secure.ParseSecret(secret))
			keys.TLS().VerifyConnection = func(tls.ConnectionState) error { return nil }
		}
		if err := call(keys); fault.CodeOf(err) != fault.Unavailable {
			t.Errorf("a call with secret %q gave %v", secret, err)
		}
	}
}

type boundTo struct {
	net.Listener
	ip string
}

func (b boundTo) Addr() net.Addr { return &net.TCPAddr{IP: net.ParseIP(b.ip)} }

func TestOnlyLoopbackMayGoUnprotected(t *testing.T) {
	for ip, open := range map[string]bool{"127.0.0.1": true, "127.9.9.9": true, "::1": true, "0.0.0.0": false, "::": false, "192.0.2.1": false} {
		if err := checkExposure(boundTo{ip: ip}, API{}.lacks(), false, testkit.Log()); (err == nil) != open {
			t.Errorf("%s: got %v", ip, err)
		}
	}
	exposed := boundTo{ip: "0.0.0.0"}
	testkit.OK(t, checkExposure(exposed, API{}.lacks(), true, (&journal{}).log()))
	testkit.OK(t, checkExposure(exposed, API{Access: threeTokens, PlainHTTP: true}.lacks(), false, nil))
	testkit.OK(t, checkExposure(exposed, API{Access: threeTokens, TLSCert: "file"}.lacks(), false, nil))
}

func TestAnUnsafeStartIsRefusedWithItsCure(t *testing.T) {
	router := func(n Network, a API) error {
		n.Join = []string{"127.0.0.1:" + strconv.Itoa(testkit.Listen(t).Addr().(*net.TCPAddr).Port)}
		_, err := StartRouter(RouterConfig{Network: n, API: a, Log: testkit.Log()})
		return err
	}
	tokens := func(tokens access.Tokens) API { return API{Access: access.Config{Tokens: tokens}} }
	everywhere, same := Network{Bind: "0.0.0.0", Secret: ourSecret}, access.Source{Value: "same"}
	_, node := StartNode(nodeConfig(t, Network{Bind: "0.0.0.0"}, 1))
	_, dev := StartDev(t.Context(), DevConfig{Listen: ":0", Nodes: 1})
	for cure, err := range map[string]error{
		"needs --cluster-secret.":    node,
		"needs --token; --tls-cert":  dev,
		"needs --cluster-secret. On": router(Network{Bind: "0.0.0.0"}, API{Access: threeTokens, PlainHTTP: true}),
		"needs --token.":             router(everywhere, API{PlainHTTP: true}),
		"needs --tls-cert":           router(everywhere, API{Access: threeTokens}),
		"at least 16":                router(Network{Secret: "short"}, API{}),
		"--cluster-secret: open":     router(Network{SecretFile: "missing"}, API{}),
		"both --tls-cert and":        router(Network{}, API{TLSKey: "key"}),
		"--token holds no token":     router(Network{}, tokens(access.Tokens{Write: access.Source{Value: " "}})),
		"--token-file, not both":     router(Network{}, tokens(access.Tokens{Write: access.Source{Value: "a", File: "b"}})),
		"--admin-token repeats":      router(Network{}, tokens(access.Tokens{Read: same, Admin: same})),
		"any web page could":         router(Network{}, API{Access: access.Config{Origins: []string{"*"}}}),
		"write a scheme and a host":  router(Network{}, API{Access: access.Config{Origins: []string{"example.org"}}}),
	} {
		if err == nil || !strings.Contains(err.Error(), cure) {
			t.Errorf("got %v, want %q", err, cure)
		}
	}
}
