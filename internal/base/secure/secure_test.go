package secure

import (
	"crypto/tls"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"testing"
	"testing/synctest"
	"time"

	"github.com/orthant-db/orthant/internal/test/testkit"
)

const one, two = "0123456789abcdef-one", "0123456789abcdef-two"

func configOf(text string) *tls.Config { return testkit.Must(ParseSecret(text)).TLS() }

func handshake(t *testing.T, client, server *tls.Config) (atClient, atServer error) {
	listener, done := testkit.Listen(t), make(chan error)
	go func() {
		conn := tls.Server(testkit.Must(listener.Accept()), server)
		defer conn.Close()
		done <- conn.Handshake()
	}()
	conn, err := tls.Dial("tcp", listener.Addr().String(), client)
	if err == nil {
		defer conn.Close()
	}
	return err, <-done
}

func TestEachEndOfAConnectionChecksTheOther(t *testing.T) {
	trusting := func(text string, change func(*tls.Config)) *tls.Config {
		c := configOf(text).Clone()
		c.VerifyConnection = nil
		change(c)
		return c
	}
	for name, stranger := range map[string]*tls.Config{
		"another secret": trusting(two, func(*tls.Config) {}),
		"no certificate": trusting(two, func(c *tls.Config) { c.Certificates = nil }),
		"the certificate without its key": trusting(two, func(c *tls.Config) {
			c.Certificates[0].Certificate = configOf(one).Certificates[0].Certificate
		}),
	} {
		if _, err := handshake(t, stranger, configOf(one)); err == nil {
			t.Errorf("a server let in a client with %s", name)
		}
		if err, _ := handshake(t, configOf(one), stranger); err == nil {
			t.Errorf("a client trusted a server with %s", name)
		}
	}
}

func TestEachStepOfAChangeOfSecretTalksToTheNext(t *testing.T) {
	steps := []string{one, one + "\n", one + "\n" + two, two + " " + one, two}
	for i := range steps[1:] {
		testkit.OK(t, errors.Join(handshake(t, configOf(steps[i]), configOf(steps[i+1]))))
		testkit.OK(t, errors.Join(handshake(t, configOf(steps[i+1]), configOf(steps[i]))))
	}
}

// Another derivation would split a cluster in the middle of an upgrade. The value is OpenSSL's HKDF.
func TestKeysStayTheSameAcrossReleases(t *testing.T) {
	if got := fmt.Sprintf("%x", testkit.Must(ParseSecret(one)).GossipKeys()[0]); got != "6e40b7f70ec000b1f8ea52296a7beb1d6846fade5df8148a71114a4fd9d162fd" {
		t.Errorf("got %s", got)
	}
}

func TestAWeakSecretIsRefused(t *testing.T) {
	for _, text := range []string{"", " \n", "short", one + " short"} {
		if _, err := ParseSecret(text); err == nil {
			t.Errorf("%q was taken", text)
		}
	}
}

func TestWatchKeepsTheLastGoodValue(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		path := filepath.Join(t.TempDir(), "number")
		testkit.OK(t, os.WriteFile(path, []byte("1"), 0o600))
		current := testkit.Must(Watch(t.Context(), testkit.Log(), []string{path}, func(contents [][]byte) (*int, error) {
			n, err := strconv.Atoi(string(contents[0]))
			return &n, err
		}))
		for _, step := range []struct {
			text string
			want int
		}{{"2", 2}, {"half written", 2}, {"", 2}, {"3", 3}} {
			testkit.OK(t, os.Remove(path))
			time.Sleep(2 * pollInterval) // on the test's own clock
			testkit.OK(t, os.WriteFile(path, []byte(step.text), 0o600))
			time.Sleep(2 * pollInterval)
			if *current() != step.want {
				t.Errorf("after %q: got %d, want %d", step.text, *current(), step.want)
			}
		}
	})
}
