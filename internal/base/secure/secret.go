// Package secure turns a cluster's secret into keys, and keeps credentials in step with their files.
package secure

import (
	"crypto/ed25519"
	"crypto/hkdf"
	"crypto/rand"
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"slices"
	"strings"
)

// minSecret makes guessing from recorded traffic hopeless, if the secret is random.
const minSecret = 16

var errStranger = errors.New("the peer has another cluster secret")

// A Secret admits a process to a cluster. Every holder derives the same signing key from it, and a
// TLS handshake proves to each side that the other has that key. So there are no certificates to
// issue, and no names or dates in them to check.
//
// A nil Secret leaves everything in the clear.
type Secret struct {
	gossip [][]byte
	tls    *tls.Config
}

// ParseSecret reads one or more secrets, separated by white space. The first is used and all are
// accepted, so that a running cluster can change over from one to another.
func ParseSecret(text string) (*Secret, error) {
	words := strings.Fields(text)
	if len(words) == 0 || slices.ContainsFunc(words, func(w string) bool { return len(w) < minSecret }) {
		return nil, fmt.Errorf("a secret has at least %d characters and no spaces: make one with `openssl rand -hex 32`", minSecret)
	}
	s := &Secret{}
	var signers []ed25519.PrivateKey
	for _, word := range words {
		keys, err := hkdf.Key(sha256.New, []byte(word), nil, "orthant cluster keys 1", 32+ed25519.SeedSize)
		if err != nil {
			return nil, err
		}
		s.gossip = append(s.gossip, keys[:32:32])
		signers = append(signers, ed25519.NewKeyFromSeed(keys[32:]))
	}
	var err error
	s.tls, err = mutualTLS(signers)
	return s, err
}

func mutualTLS(signers []ed25519.PrivateKey) (*tls.Config, error) {
	blank := &x509.Certificate{}
	certificate, err := x509.CreateCertificate(rand.Reader, blank, blank, signers[0].Public(), signers[0])
	if err != nil {
		return nil, err
	}
	return &tls.Config{
		MinVersion:   tls.VersionTLS13,
		Certificates: []tls.Certificate{{Certificate: [][]byte{certificate}, PrivateKey: signers[0]}},
		// These two turn off only the check of a chain of issuers. VerifyConnection takes its place.
		InsecureSkipVerify: true,
		ClientAuth:         tls.RequireAnyClientCert,
		VerifyConnection: func(state tls.ConnectionState) error {
			for _, signer := range signers {
				if signer.Public().(ed25519.PublicKey).Equal(state.PeerCertificates[0].PublicKey) {
					return nil
				}
			}
			return errStranger
		},
		SessionTicketsDisabled: true,
		// Frames are of no use until they are whole, so small records would only cost system calls.
		DynamicRecordSizingDisabled: true,
	}, nil
}

// GossipKeys returns AES-256 keys, of which the first encrypts.
func (s *Secret) GossipKeys() [][]byte {
	if s == nil {
		return nil
	}
	return s.gossip
}

// TLS returns the configuration of both ends of a connection between members.
func (s *Secret) TLS() *tls.Config {
	if s == nil {
		return nil
	}
	return s.tls
}
