package commands

import (
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/orthant-db/orthant/internal/cli/clitest"
	"github.com/orthant-db/orthant/internal/test/testkit"
)

func TestStatusSaysWhatIsWrongAndWhatIsNotKnown(t *testing.T) {
	const sick = `{"nodes":[{"id":"n1","state":"alive","zone":"a","replicas":4,"leaders":2,` +
		`"not_ready":"why","disk_full":true,"damaged_replicas":1,"halted_replicas":2},` +
		`{"id":"n2","state":"dead","zone":"","replicas":4,"leaders":0}],` +
		`"no_majority":{"catalog":true,"collections":[{"name":"c","shards":["s1","s2","s3","s4"],"ranges":["r1"]}]},"unknown":["much"`
	const uncounted = "the collections, which cannot be counted without a majority"
	const failure = "status: some groups have no majority: bring their nodes back\n"
	router := clitest.NewRouter(t, map[string][]clitest.Answer{"GET /v1/cluster": {clitest.OK(sick + `]}`)}})
	t.Setenv("ORTHANT_URL", router.URL)
	clitest.Run(t, Status(), "").Is(t, clitest.Outcome{Status: 1, Stderr: failure, Stdout: nodeTable + `
n1 is not ready: why
n1 has less free disk than its --disk-reserve
n1 has 1 damaged replica
n1 has 2 halted replicas

no majority: the catalog
no majority: in c, 4 shards (s1, s2, s3, ...) and 1 directory range (r1)

not known: much
not known: ` + uncounted + "\n"})
	clitest.Run(t, Status(), "", "--json").Is(t, clitest.Outcome{Status: 1, Stderr: failure, Stdout: sick + `,"` + uncounted + `"],"collections":null}` + "\n"})
	clitest.Run(t, Status(), "", "c", "--timeout", "10s").Failed(t, "no majority in 4 shards")
	clitest.Run(t, Status(), "", "--timeout", "0s").Failed(t, "above 0")
}

func TestStatusOutlastsARouterAndACountThatHang(t *testing.T) {
	silent := testkit.Listen(t)
	router := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
		if req.URL.Path != "/v1/cluster" {
			<-req.Context().Done()
			return
		}
		testkit.Must(w.Write([]byte(`{"nodes":` + nodes + `}`)))
	}))
	defer router.Close()
	got := clitest.Run(t, Status(), "", "--timeout", "1s", "--url", silent.Addr().String()+","+router.URL)
	got.Is(t, clitest.Outcome{Stdout: nodeTable + "\nnot known: the collections, which were not counted within --timeout 1s\n"})
}

func TestStatusAsJSONFailsWithoutTheCollections(t *testing.T) {
	router := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
		if req.URL.Path != "/v1/cluster" {
			<-req.Context().Done()
			return
		}
		testkit.Must(w.Write([]byte(`{"nodes":` + nodes + `}`)))
	}))
	defer router.Close()
	clitest.Run(t, Status(), "", "--json", "--timeout", "1s", "--url", router.URL).Is(t, clitest.Outcome{
		Status: 1,
		Stdout: `{"nodes":` + nodes + `,"unknown":["the collections, which were not counted within --timeout 1s"],"collections":null}` + "\n",
		Stderr: "status: the collections were not counted: try again, or give a longer --timeout\n",
	})
}

func TestStatusOfACollectionWaitsThroughAFailover(t *testing.T) {
	unavailable := clitest.Answer{Status: 503, Body: `{"status":503,"code":"unavailable","detail":"no leader"}`}
	router := clitest.NewRouter(t, map[string][]clitest.Answer{
		"GET /v1/cluster":              {unavailable},
		"GET /v1/collections/c/shards": {unavailable, clitest.OK(`{"shards":[]}`)},
	})
	clitest.Run(t, Status(), "", "c", "--json", "--url", router.URL).Is(t, clitest.Outcome{Stdout: `{"shards":[]}` + "\n"})
}
