package cli

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"net/http"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/orthant-db/orthant/client"
)

// AdminOnly, as a key of a command's Annotations, makes a router refuse all of the command's requests
// unless the token is the admin's. A weaker one then cannot leave its work half done.
const AdminOnly = "admin-only"

// Remote makes cmd a command that talks to a cluster: it adds the flags that say how, and sets RunE to call run with a client.
func Remote(cmd *cobra.Command, run func(cmd *cobra.Command, api *client.Client, args []string) error) {
	addConnectionFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		return withCure(WithClient(cmd, func(api *client.Client) error { return run(cmd, api, args) }))
	}
}

// WithClient calls use with a client of all the routers that cmd's flags name, which retries.
func WithClient(cmd *cobra.Command, use func(api *client.Client) error) error {
	api, err := connect(cmd)
	if err != nil {
		return err
	}
	defer api.Close()
	return use(api)
}

// RemoteEach is Remote for a command that cannot wait for a router that hangs. It calls run with a client
// for each router, which sends a request only once.
func RemoteEach(cmd *cobra.Command, run func(cmd *cobra.Command, routers []*client.Client, args []string) error) {
	addConnectionFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		urls, options, err := readConnectionFlags(cmd)
		if err != nil {
			return err
		}
		options.Attempts = 1
		var routers []*client.Client
		for _, url := range urls {
			api, err := client.New([]string{url}, options)
			if err != nil {
				return err
			}
			routers = append(routers, api)
		}
		defer options.HTTPClient.CloseIdleConnections()
		return withCure(run(cmd, routers, args))
	}
}

func addConnectionFlags(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.StringSlice("url", []string{"http://127.0.0.1:7600"}, "`addresses` of routers; when one fails, the next is tried")
	flags.String("token", "", "bearer `token`, if the routers need one")
	flags.String("token-file", "", "`file` that holds the token")
	flags.String("ca-file", "", "PEM `file` of the authority that signed the routers' certificates")
}

func connect(cmd *cobra.Command) (*client.Client, error) {
	urls, options, err := readConnectionFlags(cmd)
	if err != nil {
		return nil, err
	}
	return client.New(urls, options)
}

func readConnectionFlags(cmd *cobra.Command) (urls []string, options client.Options, err error) {
	flags := cmd.Flags()
	options.Token, err = readToken(flags.Lookup("token"), flags.Lookup("token-file"))
	if err != nil {
		return nil, options, err
	}
	transport := http.DefaultTransport.(*http.Transport).Clone()
	transport.DialContext = (&net.Dialer{Timeout: 5 * time.Second}).DialContext
	if path := flags.Lookup("ca-file").Value.String(); path != "" {
		pem, err := os.ReadFile(path)
		if err != nil {
			return nil, options, fmt.Errorf("--ca-file: %w", err)
		}
		transport.TLSClientConfig = &tls.Config{RootCAs: x509.NewCertPool()}
		if !transport.TLSClientConfig.RootCAs.AppendCertsFromPEM(pem) {
			return nil, options, fmt.Errorf("--ca-file: %s holds no PEM certificate", path)
		}
	}
	options.HTTPClient = &http.Client{Transport: transport}
	if _, set := cmd.Annotations[AdminOnly]; set {
		options.HTTPClient.Transport = asAdmin{transport}
	}
	urls, _ = flags.GetStringSlice("url") // addConnectionFlags added it
	if len(urls) == 0 {
		return nil, options, errors.New("--url: name at least one router, such as http://127.0.0.1:7600")
	}
	return urls, options, nil
}

func readToken(literal, file *pflag.Flag) (string, error) {
	token, path := literal.Value.String(), file.Value.String()
	if token != "" && path != "" && Typed(literal) == Typed(file) {
		return "", errors.New("give --token or --token-file, not both")
	}
	if path != "" && !Typed(literal) {
		text, err := os.ReadFile(path)
		if err != nil {
			return "", fmt.Errorf("--token-file: %w", err)
		}
		token = strings.TrimSpace(strings.TrimPrefix(string(text), "\ufeff"))
		if token == "" {
			return "", fmt.Errorf("--token-file: %s is empty", path)
		}
	}
	if token != OneLine(token) {
		return "", errors.New("the token has a line break or another control character in it")
	}
	return token, nil
}

type asAdmin struct{ *http.Transport }

func (t asAdmin) RoundTrip(req *http.Request) (*http.Response, error) {
	req = req.Clone(req.Context())
	req.Header.Set("Orthant-Require", "admin")
	return t.Transport.RoundTrip(req)
}

// withCure adds the flag that would help, which the client cannot know.
func withCure(err error) error {
	if op, ok := errors.AsType[*net.OpError](err); ok && op.Op == "dial" {
		return fmt.Errorf("%w: start a cluster with `orthant dev`, or name a router with --url", err)
	}
	if _, ok := errors.AsType[x509.UnknownAuthorityError](err); ok {
		return fmt.Errorf("%w: name its authority with --ca-file", err)
	}
	if e, ok := errors.AsType[*client.Error](err); ok && e.Status == http.StatusUnauthorized {
		return fmt.Errorf("%w (use --token, --token-file or ORTHANT_TOKEN)", err)
	}
	return err
}
