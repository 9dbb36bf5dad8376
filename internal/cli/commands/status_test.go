package commands

import (
	"strings"
	"testing"

	"github.com/orthant-db/orthant/internal/cli/clitest"
)

const (
	nodes       = `[{"id":"n1","state":"alive","zone":"a","replicas":4,"leaders":2},{"id":"n2","state":"dead","zone":"","replicas":4,"leaders":0}]`
	collections = `[{"name":"c","space":"geo","dimensions":["lon","lat"],"measures":[],"index":"rrstar","replicas":3,"objects":12}]`
	shards      = `{"shards":[
		{"id":"s1","region":{"min":[null,null],"max":[5,null]},"mbr":{"min":[1,2],"max":[3,4.5]},"objects":12,"leader":"n1","replicas":["n1","n2"]},
		{"id":"s2","region":{"min":[5,null],"max":[null,null]},"mbr":null,"objects":0,"leader":"","replicas":["n1","n2"]}]}`

	nodeTable = `node  state  zone  replicas  leaders
n1    alive  a     4         2
n2    dead   -     4         0
`
)

func TestStatus(t *testing.T) {
	router := clitest.NewRouter(t, map[string][]clitest.Answer{
		"GET /v1/cluster":              {clitest.OK(`{"nodes":` + nodes + `}`)},
		"GET /v1/collections/c/shards": {clitest.OK(shards)},
		"GET /v1/collections": {
			clitest.OK(`{"collections":` + collections + `}`),
			clitest.OK(`{"collections":` + collections + `}`),
			clitest.OK(`{"collections":[]}`),
			{Status: 500, Body: `{"code":"corrupt_data","detail":"a page is damaged"}`},
		},
	})
	t.Setenv("ORTHANT_URL", router.URL+"/")
	run := func(args ...string) clitest.Outcome { return clitest.Run(t, Status(), "", args...) }

	run().Is(t, clitest.Outcome{Stdout: nodeTable + `
collection  objects  space  dimensions  measures  index   replicas
c           12       geo    lon,lat     -         rrstar  3
`})
	run("--json").Is(t, clitest.Outcome{Stdout: `{"nodes":` + nodes + `,"collections":` + collections + "}\n"})
	run().Is(t, clitest.Outcome{Stdout: nodeTable + "\nno collections yet: `orthant import` creates one\n"})
	run().Is(t, clitest.Outcome{Status: 1, Stdout: nodeTable, Stderr: "status: a page is damaged\n"})

	run("c").Is(t, clitest.Outcome{Stdout: `shard  objects  leader  replicas  region         mbr
s1     12       n1      n1,n2     [*, 5] [*, *]  [1, 3] [2, 4.5]
s2     0        -       n1,n2     [5, *] [*, *]  -
`})
	run("c", "--json").Is(t, clitest.Outcome{Stdout: strings.Join(strings.Fields(shards), "") + "\n"})
	run("other").Failed(t, "no such collection")
}

func TestStatusSaysHowFarAnUpgradeHasCome(t *testing.T) {
	for fields, want := range map[string]string{
		`"format":2`:                            "format 2",
		`"format":1,"held_back_by":["n1","n2"]`: "format 1, held back by nodes that are down or run an older release: n1, n2",
		`"format":2,"refused":["n3"]`:           "format 2\nrefused until they are upgraded to a release that reads this format: n3",
	} {
		cluster := `{"nodes":` + nodes + `,` + fields
		router := clitest.NewRouter(t, map[string][]clitest.Answer{
			"GET /v1/cluster":     {clitest.OK(cluster + `}`)},
			"GET /v1/collections": {clitest.OK(`{"collections":[]}`)},
		})
		t.Setenv("ORTHANT_URL", router.URL)
		clitest.Run(t, Status(), "").Is(t, clitest.Outcome{Stdout: nodeTable + "\n" + want + "\n\nno collections yet: `orthant import` creates one\n"})
		clitest.Run(t, Status(), "", "--json").Is(t, clitest.Outcome{Stdout: cluster + `,"collections":[]}` + "\n"})
	}
}

func TestCheck(t *testing.T) {
	const read = `"collections":[{"name":"c","objects":12,"shards":2,"ranges":1,"replicas":9}]`
	const table = "collection  objects  shards  ranges  replicas read\nc           12       2       1       9\n\n"
	const bad = `{"ok":false,` + read + `,"problems":["c: n2 differs"]}`
	router := clitest.NewRouter(t, map[string][]clitest.Answer{"POST /v1/check": {clitest.OK(`{"ok":true,` + read + `,"problems":[]}`), clitest.OK(bad)}})
	t.Setenv("ORTHANT_URL", router.URL)
	const failed = "check: the check failed with 1 problem\n"
	clitest.Run(t, Check(), "").Is(t, clitest.Outcome{Stdout: table + "no problems found\n"})
	clitest.Run(t, Check(), "", "c", "d").Is(t, clitest.Outcome{Status: 1, Stdout: table + "c: n2 differs\n", Stderr: failed})
	clitest.Run(t, Check(), "", "--json").Is(t, clitest.Outcome{Status: 1, Stdout: bad + "\n", Stderr: failed})
	if sent := router.Sent("POST /v1/check"); sent[0].Body != "{}" || sent[1].Body != `{"collections":["c","d"]}` {
		t.Errorf("sent %v", sent)
	}
}
