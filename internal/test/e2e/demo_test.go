package e2e

import (
	"bufio"
	"compress/gzip"
	"encoding/csv"
	"fmt"
	"math/rand/v2"
	"os"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/orthant-db/orthant/internal/cli/demo"
	"github.com/orthant-db/orthant/internal/test/testkit"
)

const cities = "../../cli/demo/cities.csv.gz"

func TestTheDemoPrintsQueriesThatWork(t *testing.T) {
	cmd := program(t, "orthant", "dev", "--demo", "--listen", "127.0.0.1:0")
	cmd.Stderr = os.Stderr
	lines := bufio.NewScanner(testkit.Must(cmd.StdoutPipe()))
	testkit.OK(t, cmd.Start())
	defer cmd.Process.Kill() //nolint:errcheck // it has ended, unless the test failed

	curl := regexp.MustCompile(`(?s)curl [^']*?(http://[^/]+)(/[^\s']+).*?-d '([^']*)'`)
	printed := ""
	for len(curl.FindAllString(printed, -1)) < 3 && lines.Scan() {
		printed += lines.Text() + "\n"
	}
	var kinds []string
	for _, command := range curl.FindAllStringSubmatch(printed, -1) {
		got := api{t, command[1]}.post(command[2], command[3])
		kinds = append(kinds, command[2][strings.LastIndex(command[2], "/"):])
		if len(got.Results) == 0 || got.Stats.Total < 4 {
			t.Errorf("%s gave %+v", command[0], got)
		}
	}
	if fmt.Sprint(kinds) != "[/nearest /top /skyline]" {
		t.Errorf("it printed:\n%s", printed)
	}
	testkit.OK(t, cmd.Process.Signal(syscall.SIGINT))
	for lines.Scan() {
	}
	testkit.OK(t, cmd.Wait())
}

func TestRankedQueriesAskFewShards(t *testing.T) {
	a, _ := startDev(t, 1, "")
	out, err := program(t, "orthant", "import", "--url", a.url, "--measures", "population", "--shard-objects", "400", "c", cities).CombinedOutput()
	if err != nil || a.want(200, "GET", "c", "").answer().Objects != demo.Cities {
		t.Fatalf("import: %v: %s", err, out)
	}
	shards := a.awaitSplits("c", 400)
	a.awaitPublished("c")
	file := testkit.Must(os.Open(cities))
	defer file.Close()
	places := testkit.Must(csv.NewReader(testkit.Must(gzip.NewReader(file))).ReadAll())[1:]

	for _, c := range []struct {
		kind, body string
		most       float64
	}{
		{"nearest", `{"point":[%s],"k":10}`, 2},
		{"top", `{"k":10,"score":[{"distance_to":[%s],"curve":[[0,1],[1000000,0]]},{"on":"population","curve":[[0,0],[2000000,1]]}]}`, float64(shards) / 4},
		{"skyline", `{"criteria":[{"distance_to":[%s]},{"on":"population","prefer":"max"}]}`, float64(shards) / 4},
	} {
		random := rand.New(rand.NewPCG(5, 6))
		asked := 0
		for range 300 {
			place := places[random.IntN(len(places))]
			asked += a.post("c/"+c.kind, fmt.Sprintf(c.body, strings.Join(place[len(place)-2:], ","))).Stats.Queried
		}
		mean := float64(asked) / 300
		t.Logf("%s asks %.2f of %d shards", c.kind, mean, shards)
		if mean >= c.most || shards < 64 {
			t.Errorf("%s: got %.2f of %d shards, want under %v of at least 64", c.kind, mean, shards, c.most)
		}
	}
}
