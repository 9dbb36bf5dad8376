package demo

import (
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"strings"
	"testing"

	"github.com/orthant-db/orthant/internal/cli/clitest"
	"github.com/orthant-db/orthant/internal/model/formats"
	"github.com/orthant-db/orthant/internal/model/schema"
)

const (
	createRoute = "PUT /v1/collections/cities"
	writeRoute  = "POST /v1/collections/cities/objects"
	shardsRoute = "GET /v1/collections/cities/shards"
)

// split lists the given total of objects in n shards.
func split(total, n int, leader string) clitest.Answer {
	var shards []string
	for i := range n {
		shards = append(shards, fmt.Sprintf(`{"objects":%d,"leader":%q}`, (total+i)/n, leader))
	}
	return clitest.OK(`{"shards":[` + strings.Join(shards, ",") + `]}`)
}

func holding(t *testing.T, objects int, shards ...clitest.Answer) *clitest.Router {
	return clitest.NewRouter(t, map[string][]clitest.Answer{
		createRoute: {clitest.OK(fmt.Sprintf(`{"objects":%d}`, objects))},
		writeRoute:  {clitest.OK(fmt.Sprintf(`{"written":%d}`, Cities))},
		shardsRoute: shards,
	})
}

func TestLoadSendsEveryCityAndWaitsForTheSplits(t *testing.T) {
	unavailable := clitest.Answer{Status: 503, Body: `{"code":"unavailable","detail":"no leader"}`}
	router := holding(t, 100, split(Cities, 2, "n"), unavailable, split(Cities-1, 7, "n"), split(Cities, 9, ""), split(Cities, 8, "n"))
	if shards, err := Load(t.Context(), router.Client(t)); shards != 8 || err != nil {
		t.Fatalf("%d shards, %v", shards, err)
	}

	def, err := schema.Parse([]byte(router.Sent(createRoute)[0].Body))
	if err != nil {
		t.Fatal(err)
	}
	text, err := gzip.NewReader(bytes.NewBufferString(router.Sent(writeRoute)[0].Body))
	if err != nil {
		t.Fatal(err)
	}
	ids := map[string]bool{}
	for r := formats.NewReader(formats.CSV, def, formats.Options{}, text); ; {
		city, err := r.Next()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil || !(city.Measures[0] >= 15000) {
			t.Fatalf("%+v, %v", city, err)
		}
		ids[city.ID] = true
	}
	if len(ids) != Cities {
		t.Errorf("the sample has %d cities, not %d", len(ids), Cities)
	}
}

func TestLoadingAgainWritesNothing(t *testing.T) {
	router := holding(t, Cities, split(Cities, 8, "n"))
	if shards, err := Load(t.Context(), router.Client(t)); shards != 8 || err != nil || len(router.Sent(writeRoute)) > 0 {
		t.Errorf("%d shards, %v, %d writes", shards, err, len(router.Sent(writeRoute)))
	}
}

func TestLoadLeavesOtherCitiesAlone(t *testing.T) {
	router := clitest.NewRouter(t, map[string][]clitest.Answer{createRoute: {{Status: 409, Body: `{"code":"conflict","detail":"exists"}`}}})
	if _, err := Load(t.Context(), router.Client(t)); err == nil || !strings.Contains(err.Error(), "leave out --demo") || len(router.Sent(writeRoute)) > 0 {
		t.Errorf("%v, %d writes", err, len(router.Sent(writeRoute)))
	}
}

func TestGuideHasTheCreditAndCommandsThatAShellTakesWhole(t *testing.T) {
	const url = "http://[::1]:7600"
	guide := Guide(Router{URL: url}, 8)
	if !strings.Contains(guide, "GeoNames") || !strings.Contains(guide, "CC BY 4.0") {
		t.Errorf("no credit in %q", guide)
	}
	for _, q := range Queries() {
		want := "curl '" + url + q.Path + "' -H 'Content-Type: application/json' -d '" + q.Body + "'\n"
		if !strings.Contains(guide, want) || strings.Contains(q.Body, "'") {
			t.Errorf("%s cannot be pasted from %q", q.Title, guide)
		}
	}
}

func TestGuideSendsWhatAGuardedRouterNeeds(t *testing.T) {
	guide := Guide(Router{URL: "https://127.0.0.1:7600", NeedsToken: true, Certificate: "Al's api.crt"}, 8)
	if want := ` --cacert 'Al'\''s api.crt' -H "Authorization: Bearer $ORTHANT_TOKEN" `; strings.Count(guide, want) != len(Queries()) {
		t.Errorf("want %s in each command of %s", want, guide)
	}
}
