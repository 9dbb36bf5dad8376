package httpapi

import (
	"errors"
	"io"
	"runtime"
	"strings"
	"testing"

	"github.com/orthant-db/orthant/internal/model/formats"
	"github.com/orthant-db/orthant/internal/model/object"
	"github.com/orthant-db/orthant/internal/model/schema"
	"github.com/orthant-db/orthant/internal/router"
	"github.com/orthant-db/orthant/internal/test/testkit"
)

func liveBytes() int64 {
	runtime.GC()
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return int64(stats.HeapAlloc)
}

func TestALoadGivesBackWhatAPreviewOrALongRowTook(t *testing.T) {
	long, short := strings.Repeat("x", 6<<20), strings.Repeat("x", 1000)
	feature := func(text string) string {
		return `{"type":"Feature","id":"a","geometry":{"type":"Point","coordinates":[1,2]},"properties":{"p":"` + text + `"}}`
	}
	for format, text := range map[formats.Format]string{
		formats.CSV:     "id,x,y,p\na,1,2," + long + "\n" + strings.Repeat("a,1,2,"+short+"\n", 500),
		formats.NDJSON:  feature(long) + "\n" + strings.Repeat(feature(short)+"\n", 500),
		formats.GeoJSON: `{"type":"FeatureCollection","features":[` + feature(long) + strings.Repeat(","+feature(short), 500) + "]}",
	} {
		c := &call{api: withoutCluster(router.DefaultMemory), ctx: t.Context()}
		before := liveBytes()
		meter := c.newLoadMeter(strings.NewReader(text))
		rows := formats.NewReader(format, testkit.Must(schema.Parse([]byte(`{"space":"cartesian"}`))), formats.Options{}, meter)
		rows.OnRead(meter.onRead)
		var most int64
		for {
			_, err := rows.Next()
			meter.endRow()
			if errors.Is(err, io.EOF) {
				break
			}
			testkit.OK(t, err)
			most = max(most, c.api.budgets.Bodies.Stats().Used)
		}
		charged, held := c.api.budgets.Bodies.Stats().Used, liveBytes()-before
		if most < int64(len(long)) || charged > 1<<20 || held > 2<<20 {
			t.Errorf("%s: got %d bytes charged at most, and at the end %d with %d held; want the long row's, and then little", format, most, charged, held)
		}
		runtime.KeepAlive(rows)
		meter.close()
	}
}

func TestASkippedRowIsChargedOnlyUpToTheLimit(t *testing.T) {
	c := &call{api: withoutCluster(router.DefaultMemory), ctx: t.Context()}
	meter := c.newLoadMeter(nil)
	defer meter.close()
	testkit.OK(t, meter.onRead(1<<30))
	if got, most := c.api.budgets.Bodies.Stats().Used, int64(readerCopies*object.MaxBytes+largestGeometry); got > most {
		t.Errorf("got %d bytes charged, want at most %d", got, most)
	}
}
