//go:build web

package e2e

import (
	"encoding/json"
	"fmt"
	"os/exec"
	"reflect"
	"strings"
	"testing"

	"github.com/orthant-db/orthant/internal/cli/demo"
	"github.com/orthant-db/orthant/internal/test/testkit"
)

// gdal runs one of GDAL's programs, and returns its output and its log of requests.
func gdal(t *testing.T, program string, args ...string) (out []byte, log string) {
	var stderr strings.Builder
	cmd := exec.CommandContext(t.Context(), program, append([]string{"--debug", "on"}, args...)...)
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	log = stderr.String()
	if err != nil || strings.Contains(log, "ERROR") {
		t.Fatalf("%s %v: %v\n%s", program, args, err, log)
	}
	return out, log
}

func TestGDALReadsWhatSearchFinds(t *testing.T) {
	a, _ := startDev(t, 1, "")
	testkit.Must(demo.Load(t.Context(), a.client()))
	source := "OAPIF:" + a.url + "/ogc"

	summary, _ := gdal(t, "ogrinfo", "-ro", "-so", source, "cities")
	for _, want := range []string{"Geometry: Point", fmt.Sprint("Feature Count: ", demo.Cities), "name: String", "population: Integer", "WGS 84"} {
		if !strings.Contains(string(summary), want) {
			t.Errorf("ogrinfo does not say %q:\n%s", want, summary)
		}
	}

	for _, c := range []struct {
		search   string
		pageSize int
		args     []string
	}{
		{`{"limit":100000}`, 5000, nil},
		{`{"region":{"box":{"min":[5,45],"max":[11,48]}}}`, 50, []string{"-spat", "5", "45", "11", "48"}},
	} {
		var want struct {
			Results []struct {
				ID         string
				Point      []float64
				Properties map[string]any
			}
		}
		testkit.OK(t, json.Unmarshal(a.want(200, "POST", "cities/search", c.search).body, &want))
		args := append([]string{"-oo", fmt.Sprint("PAGE_SIZE=", c.pageSize)}, c.args...)
		out, log := gdal(t, "ogr2ogr", append(args, "-f", "GeoJSON", "/vsistdout/", source, "cities")...)
		var got struct {
			Features []struct {
				Geometry   struct{ Coordinates []float64 }
				Properties map[string]any
			}
		}
		testkit.OK(t, json.Unmarshal(out, &got))
		pages := strings.Count(log, "cursor=") + 1
		t.Logf("ogr2ogr %v read %d features in %d pages", c.args, len(got.Features), pages)
		if len(got.Features) != len(want.Results) || pages < 3 || strings.Contains(log, "bbox=5,45,11,48") != (c.args != nil) {
			t.Fatalf("search finds %d, and GDAL's requests were\n%s", len(want.Results), log)
		}
		for i, city := range want.Results {
			city.Properties["id"] = city.ID // where GDAL puts an id that is text
			if f := got.Features[i]; !reflect.DeepEqual(f.Properties, city.Properties) || !reflect.DeepEqual(f.Geometry.Coordinates, city.Point) {
				t.Fatalf("GDAL has %+v, and search %+v", f, city)
			}
		}
		if info, _ := gdal(t, "ogrinfo", append(args, "-ro", "-q", "-fields=NO", source, "cities")...); strings.Count(string(info), "POINT (") != len(want.Results) {
			t.Errorf("ogrinfo %v lists %d of %d", c.args, strings.Count(string(info), "POINT ("), len(want.Results))
		}
	}
}
