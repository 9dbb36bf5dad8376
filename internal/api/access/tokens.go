package access

import (
	"context"
	"crypto/sha256"
	"crypto/subtle"
	"fmt"
	"log/slog"
	"strings"

	"github.com/orthant-db/orthant/internal/base/secure"
)

// A Source holds the tokens of one role, separated by white space: given outright, or in a file
// that is read again when it changes. Several let clients change over from one to another.
type Source struct {
	Value, File string
}

// Tokens names the tokens of each role. With none at all, everyone is an admin. With none for Admin,
// those of Write stand in.
type Tokens struct {
	Read, Write, Admin Source
}

// None reports whether access is open.
func (t Tokens) None() bool { return t == Tokens{} }

// A grant is one token's role. It keeps a digest, so that the time of a comparison does not give away the token's length.
type grant struct {
	digest [sha256.Size]byte
	role   Role
}

type keyring []grant

func (t Tokens) watch(ctx context.Context, log *slog.Logger) (func() *keyring, error) {
	writer := Writer
	if t.Admin == (Source{}) {
		writer = Admin
	}
	sources := []struct {
		Source
		flag string
		role Role
	}{{t.Read, "--read-token", Reader}, {t.Write, "--token", writer}, {t.Admin, "--admin-token", Admin}}
	var files []string
	for _, s := range sources {
		if s.File != "" && s.Value != "" {
			return nil, fmt.Errorf("give %s or %[1]s-file, not both", s.flag)
		}
		if s.File != "" {
			files = append(files, s.File)
		}
	}
	return secure.Watch(ctx, log, files, func(contents [][]byte) (*keyring, error) {
		var keys keyring
		for _, s := range sources {
			text, flag := s.Value, s.flag
			if s.File != "" {
				text = string(contents[0])
				contents = contents[1:]
				flag += "-file " + s.File
			}
			tokens := strings.Fields(text)
			if len(tokens) == 0 && s.Source != (Source{}) {
				return nil, fmt.Errorf("%s holds no token", flag)
			}
			for _, token := range tokens {
				if held := keys.roleOf(token); held != Anyone && held != s.role {
					return nil, fmt.Errorf("%s repeats a weaker token, which would give that one its rights", flag)
				}
				keys = append(keys, grant{sha256.Sum256([]byte(token)), s.role})
			}
		}
		return &keys, nil
	})
}

// roleOf returns Anyone for an unknown token. It takes the same time whichever token matches, if any.
func (k keyring) roleOf(token string) Role {
	var buffer [128]byte // spares an allocation
	digest := sha256.Sum256(append(buffer[:0], token...))
	role := int(Anyone)
	for i := range k {
		same := subtle.ConstantTimeCompare(digest[:], k[i].digest[:])
		role = subtle.ConstantTimeSelect(same, int(k[i].role), role)
	}
	return Role(role)
}
