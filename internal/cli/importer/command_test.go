package importer

import (
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"testing"

	"github.com/orthant-db/orthant/internal/cli"
	"github.com/orthant-db/orthant/internal/cli/clitest"
)

const (
	describeRoute = "GET /v1/collections/c"
	createRoute   = "PUT /v1/collections/c"
	writeRoute    = "POST /v1/collections/c/objects"

	places   = "id,lon,lat,pop\na,1,2,3\n"
	existing = `{"name":"c","space":"geo","dimensions":["lon","lat"],"measures":["pop"],"index":"rrstar","shard_objects":500,"objects":1}`
)

var oneWritten = clitest.OK(`{"written":1,"rejected":0,"errors":[]}`)

func withoutCollection(t *testing.T) *clitest.Router {
	return clitest.NewRouter(t, map[string][]clitest.Answer{createRoute: {{Status: 201, Body: "{}"}}, writeRoute: {oneWritten}})
}

func withCollection(t *testing.T, writes ...clitest.Answer) *clitest.Router {
	return clitest.NewRouter(t, map[string][]clitest.Answer{describeRoute: {clitest.OK(existing)}, writeRoute: writes})
}

// run imports into the collection c. Each file that args name, but for missing.csv, holds the content, as does stdin.
func run(t *testing.T, router *clitest.Router, content, args string) clitest.Outcome {
	t.Chdir(t.TempDir())
	for arg := range strings.FieldsSeq(args) {
		if strings.Contains(arg, ".") && arg != "missing.csv" {
			if err := os.WriteFile(arg, []byte(content), 0o600); err != nil {
				t.Fatal(err)
			}
		}
	}
	return clitest.Run(t, Command(), content, strings.Fields("--url "+router.URL+" c "+args)...)
}

func gzipped(t *testing.T, text string) string {
	var b bytes.Buffer
	w := gzip.NewWriter(&b)
	if _, err := io.WriteString(w, text); errors.Join(err, w.Close()) != nil {
		t.Fatal("cannot compress")
	}
	return b.String()
}

func TestCreatesTheCollectionAndSendsEveryByte(t *testing.T) {
	long := places + strings.Repeat("b,3,4,5\n", 30000)
	for _, c := range []struct{ content, args, definition, headers string }{
		{long, "a.csv", `{"space":"geo","measures":["pop"]}`, "text/csv"},
		{gzipped(t, long), "a.csv.gz --measures=", `{"space":"geo","measures":[]}`, "text/csv"},
		{gzipped(t, long), "-", `{"space":"geo","measures":["pop"]}`, "text/csv"},
		{places, "a.txt --format CSV --dimensions lon,pop --index rrstar --shard-objects 200",
			`{"space":"cartesian","dimensions":["lon","pop"],"measures":["lat"],"index":"rrstar","shard_objects":200}`, "text/csv"},
		{"id,X,Y,owner_id\na,1,2,3\n", "a.txt", `{"space":"cartesian","dimensions":["x","y"]}`, "text/csv"},
		{"id,X,Y\na,1,2\n", "a.txt --lon-column x --lat-column y", `{"space":"geo"}`, "text/csv"},
		{`{"type":"FeatureCollection","features":[]}`, "a.jsonl", `{"space":"geo"}`, "application/geo+json"},
		{`{"id":"a","point":[1,2]}`, "a.json --space cartesian", `{"space":"cartesian"}`, "application/x-ndjson"},
		{`{"id":"a","point":[1,2,3,4]}`, "-", `{"space":"cartesian","dimensions":["x1","x2","x3","x4"]}`, "application/x-ndjson"},
		{`{"point":[1,2],"properties":{"a":1,"b":null,"c":1}}` + "\n" + `{"point":[1,2],"properties":{"a":"x","b":2}}`, "-",
			`{"space":"geo","measures":["c","b"]}`, "application/x-ndjson"},
	} {
		router := withoutCollection(t)
		if got := run(t, router, c.content, c.args); got.Status != 0 || got.Stderr != "" {
			t.Fatalf("%s: %+v", c.args, got)
		}
		if got := router.Sent(createRoute)[0].Body; got != c.definition {
			t.Errorf("%s: created %s", c.args, got)
		}
		sent := router.Sent(writeRoute)[0]
		if headers := sent.Header.Get("Content-Type"); sent.Body != c.content || headers != c.headers {
			t.Errorf("%s: sent %d of %d bytes as %s", c.args, len(sent.Body), len(c.content), headers)
		}
	}
}

func TestSaysWhatItDid(t *testing.T) {
	run(t, withoutCollection(t), places, "a.csv b.csv --measures pop --shard-objects 500").Is(t, clitest.Outcome{
		Stdout: `created c: geo, dimensions lon,lat, measures pop, index rrstar, up to 500 objects a shard
a.csv: 1 written, 0 rejected
b.csv: 1 written, 0 rejected
total: 2 written, 0 rejected
`})
}

func TestRefusesBeforeChangingAnything(t *testing.T) {
	for _, c := range []struct{ content, args, want string }{
		{places, "", "too few arguments"},
		{places, "a.csv missing.csv", "missing.csv: "},
		{"<kml>", "-", "XML"},
		{places, "a.csv --encoding klingon", "not known"},
		{places, "a.csv --id-column code", `no column "code"`},
		{places + "b,\"3", "a.csv", "never closed"},
		{"id,lon,lat\nparis,48.8,2.3\ntokyo,35.7,139.7\nla,34,-118\n", "a.csv", "look swapped: 2 of the first 3 rows"},
		{"id,lon,lat\nparis,261600,6250000\n", "a.csv", "projected CRS"},
		{places, "- - --format csv", "only once"},
		{places, "a.csv --format xml", `unknown format "xml"`},
		{places, "a.csv --measures size", `--measures names "size"`},
		{places, "a.csv --dimensions lat,lon", "ambiguous"},
		{places, "a.csv --dimensions x,y", `needs the columns ["x" "y"]`},
		{places, "a.csv --index btree", "index is"},
		{places, "a.json", "where GeoJSON has"},
		{"id,delay,distance\n", "a.csv", "--dimensions"},
		{"", "a.csv", "empty"},
		{"\x1f\x8bnonsense here", "a.csv.gz", "gzip"},
		{"{}", "a.ndjson", "no point, box or geometry"},
	} {
		router := withoutCollection(t)
		run(t, router, c.content, c.args).Failed(t, c.want)
		if len(router.Sent(createRoute))+len(router.Sent(writeRoute)) > 0 {
			t.Errorf("%q changed the cluster", c.args)
		}
	}
}

func TestFlagsMustAgreeWithAnExistingCollection(t *testing.T) {
	router := withCollection(t, oneWritten)
	run(t, router, places, "a.csv --measures lat").Failed(t, `--measures is "lat", but the collection c exists with "pop"`)
	run(t, router, places, "a.csv --measures pop --shard-objects 500").Is(t, clitest.Outcome{Stdout: "a.csv: 1 written, 0 rejected\n"})
}

func TestListsTheFirstBadRowsAndGoesOn(t *testing.T) {
	var rows []string
	var listed string
	for line := 1; line <= 100; line++ {
		rows = append(rows, fmt.Sprintf(`{"line":%d,"message":"bad"}`, line))
		if line <= shownErrors {
			listed += fmt.Sprintf("a.csv:%d: bad\n", line)
		}
	}
	router := withCollection(t, clitest.Answer{Status: 422, Body: `{"written":2000,"rejected":150,"errors":[` + strings.Join(rows, ",") + `]}`}, oneWritten)
	run(t, router, places, "a.csv b.csv").Is(t, clitest.Outcome{
		Status: 1,
		Stdout: "a.csv: 2,000 written, 150 rejected\nb.csv: 1 written, 0 rejected\ntotal: 2,001 written, 150 rejected\n",
		Stderr: listed + "a.csv: and 140 more\nimport: 150 of 2,151 rows rejected: correct them and import again, which replaces objects by id\n",
	})
}

func TestReportsWhatWasWrittenBeforeABreak(t *testing.T) {
	router := withCollection(t, clitest.Answer{Status: 400, Body: `{"code":"bad_request","detail":"line 9: cut short","written":7}`})
	run(t, router, places, "a.csv b.csv").Is(t, clitest.Outcome{
		Status: 1, Stdout: "a.csv: 7 written, 0 rejected\n", Stderr: "import: a.csv: line 9: cut short\n",
	})
}

func TestSendsAPipeAgainAfterAFailure(t *testing.T) {
	router := withCollection(t, clitest.Answer{Status: 504, Body: `{"code":"outcome_unknown","detail":"no leader","written":1}`}, oneWritten)
	const row = `{"point":[1,2]}`
	run(t, router, row, "- --json").Is(t, clitest.Outcome{
		Stdout: `{"written":1,"rejected":0,"files":[{"file":"stdin","written":1,"rejected":0,"errors":[]}]}` + "\n",
		Stderr: "stdin: no leader; sending it again\n",
	})
	if sent := router.Sent(writeRoute); len(sent) != 2 || sent[0].Body != row || sent[1].Body != row {
		t.Errorf("sent %v", sent)
	}
}

type endless struct{}

func (endless) Read(p []byte) (int, error) { return len(p), nil }

func TestHearsARouterThatAnswersBeforeTheUploadEnds(t *testing.T) {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Method == http.MethodGet {
			fmt.Fprint(w, existing)
			return
		}
		w.WriteHeader(http.StatusBadRequest)
		fmt.Fprint(w, `{"code":"bad_request","detail":"bad header"}`)
	}))
	defer server.Close()
	var stderr strings.Builder
	status := cli.Run(t.Context(), Command(), []string{"--url", server.URL, "--format=ndjson", "c", "-"}, io.LimitReader(endless{}, 1<<28), io.Discard, &stderr)
	clitest.Outcome{Status: status, Stderr: stderr.String()}.Failed(t, "stdin: bad header")
}
