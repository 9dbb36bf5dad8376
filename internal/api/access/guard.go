package access

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"strconv"
	"strings"
	"time"
)

// requireHeader lets a client raise what its request needs to "admin". A restore sends it, since
// that is made of ordinary writes.
const requireHeader = "Orthant-Require"

// lingerTimeout is how long a client may go on sending a request that has been refused.
const lingerTimeout = 5 * time.Second

// Config says who may use a router. The zero value lets in every program, and no foreign web page.
type Config struct {
	Tokens
	// Origins are the web origins whose pages may call the API. With tokens, "*" means all.
	Origins []string
	// Hosts are the names besides localhost that an open router on loopback answers to.
	Hosts []string
}

// A Guard stands in front of the API.
type Guard struct {
	// keys is nil when access is open.
	keys    func() *keyring
	browser *browserRules
}

// New returns a guard that follows its token files until ctx ends. local says that the router
// listens only on loopback.
func New(ctx context.Context, c Config, local bool, log *slog.Logger) (*Guard, error) {
	browser, err := newBrowserRules(c, local)
	if err != nil {
		return nil, err
	}
	if c.None() {
		return &Guard{browser: browser}, nil
	}
	keys, err := c.watch(ctx, log)
	if err != nil {
		return nil, err
	}
	return &Guard{keys: keys, browser: browser}, nil
}

// Admit reports whether a request that needs a role may go on. If not, it has been answered. listed
// says whether the API has such a route, which changes only the wording of a refusal.
func (g *Guard) Admit(w http.ResponseWriter, r *http.Request, needs Role, listed bool) bool {
	if g.browser.answerCORS(w, r) {
		return false
	}
	if needs == Anyone {
		return true
	}
	if g.keys == nil {
		// A browser sends no token by itself, so only an open router can be abused through one.
		err := g.browser.check(r)
		if err != nil {
			refuse(w, r, http.StatusForbidden, err.Error())
		}
		return err == nil
	}
	if first(r.Header, requireHeader) != "" {
		needs = Admin
	}
	scheme, token, _ := strings.Cut(first(r.Header, "Authorization"), " ")
	if !strings.EqualFold(scheme, "Bearer") {
		refuse(w, r, http.StatusUnauthorized, "this router needs a token: send the header Authorization: Bearer TOKEN")
		return false
	}
	role := g.keys().roleOf(strings.TrimSpace(token))
	switch {
	case role >= needs:
		return true
	case role == Anyone:
		refuse(w, r, http.StatusUnauthorized, "the token is none of this router's")
	case !listed:
		refuse(w, r, http.StatusForbidden, fmt.Sprintf("a %s token has no route %s %.200q: check the method and the path", role, r.Method, r.URL.Path))
	default:
		refuse(w, r, http.StatusForbidden, fmt.Sprintf("this needs the %s token, and was sent a %s token", needs, role))
	}
	return false
}

// first is Header.Get for a name in canonical form.
func first(h http.Header, name string) string {
	if values := h[name]; len(values) > 0 {
		return values[0]
	}
	return ""
}

func refuse(w http.ResponseWriter, r *http.Request, status int, detail string) {
	title := http.StatusText(status)
	body, _ := json.Marshal(struct { // it holds only strings and an integer
		Type   string `json:"type"`
		Title  string `json:"title"`
		Status int    `json:"status"`
		Code   string `json:"code"`
		Detail string `json:"detail"`
	}{"about:blank", title, status, strings.ToLower(title), detail})
	body = append(body, '\n')
	if status == http.StatusUnauthorized {
		w.Header().Set("WWW-Authenticate", `Bearer realm="orthant"`)
	}
	w.Header().Set("Content-Type", "application/problem+json")
	w.Header().Set("Content-Length", strconv.Itoa(len(body)))
	w.WriteHeader(status)
	_, _ = w.Write(body) // a client that has gone needs no answer

	// Many clients read nothing until they have sent everything, and would see only a broken pipe.
	control := http.NewResponseController(w)
	if r.ContentLength != 0 && control.SetReadDeadline(time.Now().Add(lingerTimeout)) == nil && control.Flush() == nil {
		_, _ = io.Copy(io.Discard, r.Body)
	}
}
