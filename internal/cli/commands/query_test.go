package commands

import (
	"net/http/httptest"
	"os"
	"strings"
	"testing"

	"github.com/orthant-db/orthant/internal/cli/clitest"
)

const stats = `"stats":{"shards_total":8,"shards_queried":1,"pages_read":3}`

// ask runs a query on the collection c, and returns the body that the router got.
func ask(t *testing.T, answer clitest.Answer, stdin, args string) (sent string, outcome clitest.Outcome) {
	route := "POST /v1/collections/c/" + strings.Fields(args)[0]
	router := clitest.NewRouter(t, map[string][]clitest.Answer{route: {answer}})
	outcome = clitest.Run(t, Query(), stdin, strings.Fields("--url "+router.URL+" c "+args)...)
	if requests := router.Sent(route); len(requests) > 0 {
		sent = requests[0].Body
	}
	return sent, outcome
}

var nothing = clitest.OK(`{"results":[],` + stats + `}`)

func TestQueryBodies(t *testing.T) {
	t.Chdir(t.TempDir())
	if err := os.WriteFile("q.json", []byte("\xef\xbb\xbf"+`{"k":1}`), 0o600); err != nil {
		t.Fatal(err)
	}
	for args, want := range map[string]string{
		"search":      `{}`,
		"top @q.json": `{"k":1}`,
		"top -":       `{"k":2}`,
		"nearest --point -1.5,+2 -k 3 --max-distance 1e3":                  `{"k":3,"max_distance":1000,"point":[-1.5,2]}`,
		`top {"k":1,"filter":{"n":12345678901234567890}} -k 4`:             `{"filter":{"n":12345678901234567890},"k":4}`,
		"search --box -1,2,3,4 --limit 5 --cursor abc --consistency stale": `{"consistency":"stale","cursor":"abc","limit":5,"region":{"box":{"min":[-1,2],"max":[3,4]}}}`,
		`aggregate --circle 1,2,30 --measure pop --filter {"a":"b"}`:       `{"filter":{"a":"b"},"measure":"pop","region":{"circle":{"center":[1,2],"radius":30}}}`,
		"skyline --point 1,2 --min a,b --max c":                            `{"criteria":[{"distance_to":[1,2]},{"on":"a","prefer":"min"},{"on":"b","prefer":"min"},{"on":"c","prefer":"max"}]}`,
	} {
		if sent, outcome := ask(t, nothing, `{"k":2}`, args); sent != want || outcome.Status != 0 {
			t.Errorf("%s: sent %s, %+v", args, sent, outcome)
		}
	}
}

func TestAVariableAppliesOnlyWhereItFits(t *testing.T) {
	t.Setenv("ORTHANT_K", "7")
	for kind, want := range map[string]string{"top": `{"k":7}`, "aggregate": `{}`} {
		if sent, outcome := ask(t, nothing, "", kind); sent != want {
			t.Errorf("%s: sent %s, %+v", kind, sent, outcome)
		}
	}
}

func TestBadQueriesAreNotSent(t *testing.T) {
	for args, want := range map[string]string{
		"knn":                           `"knn" is not a query`,
		"search {k:1}":                  "not JSON",
		"search null":                   "must be a JSON object",
		"search @missing.json":          "missing.json",
		"search -k 3":                   "--k does not apply to search",
		"search --box 1,2,3":            "--box: give the low corner",
		"search --circle 1":             "--circle: give the centre",
		"search --box 1,2 --circle 1,2": "not both",
		"search --filter country=FR":    "--filter: give JSON",
		"nearest --point 1,NaN":         `--point: "NaN" is not a finite number`,
	} {
		sent, outcome := ask(t, nothing, "", args)
		outcome.Failed(t, want)
		if sent != "" {
			t.Errorf("%s: sent %s", args, sent)
		}
	}
}

func TestAnswers(t *testing.T) {
	const results = `{"results":[
		{"id":"007","point":[1.5,2],"properties":{"name":"東京","a.b":12345678901234567890},"distance":12.3456789},
		{"id":"b","box":{"min":[0,1],"max":[2,3]},"properties":{"name":"x\n\u001by"},"distance":1234567.8}],"next":"abc",` + stats + `}`
	_, got := ask(t, clitest.OK(results), "", "search")
	got.Is(t, clitest.Outcome{
		Stdout: `id   distance  point  box            name  a.b
007  12.3457   1.5,2  -              東京  12345678901234567890
b    1234568   -      [0, 2] [1, 3]  x y   -
`,
		Stderr: "2 results; asked 1 of 8 shards, read 3 pages\nmore remain: add --cursor abc\n",
	})

	_, got = ask(t, clitest.OK(results+"\n"), "", "search --json")
	got.Is(t, clitest.Outcome{Stdout: results + "\n"})

	_, got = ask(t, nothing, "", "search")
	got.Is(t, clitest.Outcome{Stderr: "0 results; asked 1 of 8 shards, read 3 pages\n"})

	_, got = ask(t, clitest.OK(`{"count":2,"sum":3,"min":1,"max":2,"mean":1.5,`+stats+`}`), "", "aggregate")
	got.Is(t, clitest.Outcome{Stdout: "count  sum  min  max  mean\n2      3    1    2    1.5\n", Stderr: "asked 1 of 8 shards, read 3 pages\n"})

	wide := `{"results":[{"id":"a","properties":{"a":"` + strings.Repeat("é", 99) + `","b":1,"c":1,"d":1,"e":1,"f":1,"g":1,"h":1,"i":1}}]}`
	_, got = ask(t, clitest.OK(wide), "", "search")
	if !strings.Contains(got.Stdout, "é…") || !strings.Contains(got.Stderr, "1 more property") {
		t.Errorf("a wide result: got %+v, want an ellipsis and a note of 1 more property", got)
	}
}

func TestFailuresOfTheRouter(t *testing.T) {
	for want, answer := range map[string]clitest.Answer{
		"query: k must be positive":        {Status: 400, Body: `{"code":"bad_request","detail":"k must be positive"}`},
		"404 Not Found, and not as a":      {Status: 404, Body: "<html>\n</html>"},
		"200 OK, and not as a router does": clitest.OK("hello"),
		"answered 403 Forbidden":           {Status: 403, Body: `{"message":"down"}`},
	} {
		_, outcome := ask(t, answer, "", "search")
		outcome.Failed(t, want)
	}
	gone := httptest.NewServer(nil)
	gone.Close()
	clitest.Run(t, Query(), "", "--url", gone.Listener.Addr().String(), "c", "search").Failed(t, "start a cluster with `orthant dev`")
	clitest.Run(t, Query(), "", "--url", "ftp://", "c", "search").Failed(t, "not the URL of a router")
}
