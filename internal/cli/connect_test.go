package cli_test

import (
	"encoding/pem"
	"fmt"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"testing"

	"github.com/spf13/cobra"

	"github.com/orthant-db/orthant/client"
	"github.com/orthant-db/orthant/internal/cli"
	"github.com/orthant-db/orthant/internal/cli/clitest"
	"github.com/orthant-db/orthant/internal/test/testkit"
)

func TestRemoteCommands(t *testing.T) {
	// The router's one collection is named for the request's headers.
	router := httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		fmt.Fprintf(w, `{"collections":[{"name":%q}]}`, r.Header.Get("Authorization")+"/"+r.Header.Get("Orthant-Require"))
	}))
	router.Config.ErrorLog = log.New(io.Discard, "", 0)
	router.StartTLS()
	defer router.Close()
	t.Chdir(t.TempDir())
	testkit.OK(t, os.WriteFile("ca", pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: router.Certificate().Raw}), 0o600))
	testkit.OK(t, os.WriteFile("token", []byte("filed\r\n"), 0o600))
	run := func(args string) clitest.Outcome {
		cmd := &cobra.Command{Use: "p", Args: cli.Args(0, 1), ValidArgsFunction: cli.CompleteArgs(), Annotations: map[string]string{cli.AdminOnly: ""}}
		cli.Remote(cmd, func(cmd *cobra.Command, api *client.Client, _ []string) error {
			collections, err := api.Collections(cmd.Context())
			if err == nil {
				fmt.Fprint(cmd.OutOrStdout(), collections[0].Name)
			}
			return err
		})
		return clitest.Run(t, cmd, "", strings.Split(args, " ")...)
	}

	run("--url="+router.URL).Failed(t, "name its authority with --ca-file")
	t.Setenv("ORTHANT_URL", "127.0.0.1:0,"+router.URL)
	t.Setenv("ORTHANT_CA_FILE", "ca")
	t.Setenv("ORTHANT_TOKEN", "set")
	run("--token-file=token").Is(t, clitest.Outcome{Stdout: "Bearer filed/admin"})
	run("--token-file=token --token=typed").Failed(t, "not both")
	run("--ca-file=token").Failed(t, "no PEM certificate")
	if got := run("__complete ").Stdout; !strings.HasPrefix(got, "Bearer set/admin\n") {
		t.Errorf("a shell is offered %q", got)
	}
}
