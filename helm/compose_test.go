package helm

import (
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

// manual returns the commands of the section on Compose: those that write .env, and those that query.
func manual() (configure, query string) {
	_, section, _ := strings.Cut(string(must(os.ReadFile("../docs/deploy.md"))), "## Compose")
	blocks := regexp.MustCompile("(?s)```sh\n(.*?)```").FindAllStringSubmatch(section, 2)
	configure, _, _ = strings.Cut(blocks[0][1], "docker compose up")
	return configure, blocks[1][1]
}

func TestComposeWorksAsTheManualSaysAndKeepsItsData(t *testing.T) {
	name, dir := uniqueName(), t.TempDir()
	buildImage(t, name)
	shell := func(script string) string { return must(run("sh", "-ec", `cd "$0"; `+script, dir)) }
	compose := func(args ...string) string {
		program := []string{"docker", "compose"}
		if _, err := run("docker", "compose", "version"); err != nil {
			program = []string{"docker-compose"}
		}
		program = append(program, "--file", "../compose.yaml", "--file", "testdata/compose.yaml", "--env-file", filepath.Join(dir, ".env"), "--project-name", name)
		return must(run(program[0], append(program[1:], args...)...))
	}
	t.Setenv("ORTHANT_IMAGE", name)
	t.Setenv("ORTHANT_PORT", "0")
	configure, query := manual()
	shell(configure)
	t.Cleanup(func() { compose("down", "--volumes", "--timeout", "0") })
	up := func() api {
		compose("up", "--detach")
		return api{"http://" + compose("port", "router", "7600"), shell(`. ./.env; echo "$ORTHANT_TOKEN"`), http.DefaultClient}
	}

	router := up()
	port := strings.TrimPrefix(router.url, "http://127.0.0.1:")
	if out := shell("ORTHANT_PORT=" + port + "\n" + query); !strings.Contains(out, `"distance":3162.`) {
		t.Errorf("the manual's commands gave %s", out)
	}
	router.awaitNodes(t, 3)
	data := newWorkload(t, router)
	compose("down")
	data.api = up()
	data.verify()
}
