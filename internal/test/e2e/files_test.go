package e2e

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/orthant-db/orthant/internal/test/testkit"
)

// exported returns a collection's objects as sorted lines.
func (a api) exported(collection string) []string {
	return slices.Sorted(strings.Lines(string(testkit.Must(program(a.t, "orthant", "export", "--url", a.url, collection).Output()))))
}

func writeFile(t *testing.T, name, text string) string {
	path := filepath.Join(t.TempDir(), name)
	testkit.OK(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

func TestImportAndTheBulkRouteReadAFileAlike(t *testing.T) {
	t.Parallel()
	a, _ := startDev(t, 1, "")
	const table = "Caf\xe9s\r\nName;Code;Seats;Breite;L\xe4nge\r\nGr\xfcn;01067;40;51,05;13,74\r\nGr\xfcn;01067;40;51,05;13,74\r\nBlau;80331;12;48,14;11,58\r\n"
	a.run(true, "measures Seats,", "import", "--lat-column=breite", "--lon-column=länge", "imported", writeFile(t, "cafes.txt", table))
	a.want(201, "PUT", "posted", `{}`)
	a.want(400, "POST", "posted/objects?latitude=Breite", table, "Content-Type", "text/csv")
	r := a.want(200, "POST", "posted/objects?lat_column=Breite&lon_column=L%C3%A4nge&timeout=1m", table, "Content-Type", "text/csv")
	if !strings.Contains(string(r.body), "read as Windows-1252") {
		t.Errorf("got %v", r)
	}
	got := a.exported("imported")
	if len(got) != 3 || !strings.HasSuffix(got[1], `-2","point":[13.74,51.05],"properties":{"Name":"Grün","Code":"01067","Seats":40}}`+"\n") || !slices.Equal(got, a.exported("posted")) {
		t.Errorf("imported %q\nand posted %q", got, a.exported("posted"))
	}
}

func TestEachExportImportsUnchanged(t *testing.T) {
	t.Parallel()
	a, _ := startDev(t, 1, "")
	const objects = `{"id":"=a","point":[1.5,2],"properties":{"n":12345678901234567890,"s":"<&>","code":"12","open":null}}
{"id":"b","box":{"min":[170,0],"max":[-170,1]},"properties":{"s":"@x\\y"}}
{"id":"c","geometry":{"type":"LineString","coordinates":[[0,0,5],[1,1,6]]}}
`
	a.run(true, "3 written", "import", "source", writeFile(t, "source", objects))
	for _, name := range []string{"a.ndjson", "a.geojson.gz", "a.csv"} {
		path := filepath.Join(t.TempDir(), name)
		a.run(true, "3 written", "export", "source", "-o", path)
		a.run(true, "3 written", "import", name, path)
		if got := strings.Join(a.exported(name), ""); got != objects {
			t.Errorf("%s came back as\n%s", name, got)
		}
	}
}

type readerFunc func([]byte) (int, error)

func (f readerFunc) Read(p []byte) (int, error) { return f(p) }

func TestAnImportThatLosesItsRouterWritesEachRowOnce(t *testing.T) {
	t.Parallel()
	a, _ := startDev(t, 1, "")
	const n = 30000
	text := rows(n, func(i int) string { return fmt.Sprintf(`{"point":[%d,0]}`, i%90) })
	// This router dies with most of the file passed on, once some of it is written.
	proxy := httputil.NewSingleHostReverseProxy(testkit.Must(url.Parse(a.url)))
	proxy.ErrorHandler = func(http.ResponseWriter, *http.Request, error) { panic(http.ErrAbortHandler) }
	death := readerFunc(func([]byte) (int, error) {
		testkit.Eventually(t, func() error {
			if a.post("c/aggregate", "").Count == 0 {
				return errors.New("nothing is written yet")
			}
			return nil
		})
		return 0, io.ErrClosedPipe
	})
	dying := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Method == http.MethodPost {
			r.Body = io.NopCloser(io.MultiReader(io.LimitReader(r.Body, int64(len(text))*3/4), death))
		}
		proxy.ServeHTTP(w, r)
	}))
	defer dying.Close()

	cmd := program(t, "orthant", "import", "--url", dying.URL+","+a.url, "c", "-")
	cmd.Stdin = strings.NewReader(text)
	out, err := cmd.CombinedOutput()
	if got := a.post("c/aggregate", "").Count; err != nil || got != n || !strings.Contains(string(out), "sending it again") {
		t.Errorf("%d objects after %v: %s", got, err, out)
	}
}
